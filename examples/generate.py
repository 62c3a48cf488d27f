"""Generated circuits, for the demo, the tests and the benchmarks.

python examples/generate.py bus > bus.sp
"""

import cmath
import math
import random
import sys
from collections.abc import Callable
from itertools import combinations, product


def subcircuit(title: str, name: str, pins: list[str], cards: list[str]) -> str:
    return "\n".join([f"* {title}", f".subckt {name} {' '.join(pins)}", *cards, f".ends {name}", ""])


def bus(
    wires: int = 4, segments: int = 500, length: float = 5e-3, ohms: float = 4e3, ground: str = "0"
) -> str:
    """Coupled RLCK lines with no DC path to ground. `length` is in metres, and `ohms` per metre."""
    step = length / segments
    cards = []
    for k in range(segments):
        for w in range(wires):
            cards += [
                f"R{w}_{k} n{w}_{k} m{w}_{k} {ohms * step * (1 + 0.1 * w):.6e}",
                f"L{w}_{k} m{w}_{k} n{w}_{k + 1} {4e-7 * step:.6e}",
                f"C{w}_{k} n{w}_{k + 1} {ground} {1e-10 * step:.6e}",
            ]
        cards += [f"CC{w}_{k} n{w}_{k + 1} n{w + 1}_{k + 1} {3e-11 * step:.6e}" for w in range(wires - 1)]
        cards += [
            f"K{a}_{b}_{k} L{a}_{k} L{b}_{k} {0.35 ** (b - a):.6f}" for a, b in combinations(range(wires), 2)
        ]
    pins = [f"n{w}_{k}" for k in (0, segments) for w in range(wires)] + [ground] * (ground != "0")
    return subcircuit(f"{wires} coupled lines of {segments} segments", "bus", pins, cards)


def _grid(side: int) -> list[tuple[str, str]]:
    across = [(f"n{i}_{j}", f"n{i}_{j + 1}") for i in range(side) for j in range(side - 1)]
    return across + [(f"n{i}_{j}", f"n{i + 1}_{j}") for i in range(side - 1) for j in range(side)]


def mesh(side: int = 40, pins: int = 4, seed: int = 1) -> str:
    """A square RC mesh with uneven values and pins at random places."""
    rng = random.Random(seed)
    nodes = [f"n{i}_{j}" for i in range(side) for j in range(side)]
    cards = [f"R{k} {a} {b} {rng.uniform(2, 8):.4f}" for k, (a, b) in enumerate(_grid(side))]
    cards += [f"C{k} {node} 0 {rng.uniform(1, 3) * 2e-11 / side**2:.4e}" for k, node in enumerate(nodes)]
    return subcircuit(f"RC mesh of {side} by {side} nodes", "mesh", rng.sample(nodes, pins), cards)


def stack(side: int = 20, layers: int = 10, pins: int = 8, seed: int = 1) -> str:
    """An RC mesh in three dimensions, like a substrate."""
    rng = random.Random(seed)
    nodes = [f"n{i}_{j}_{z}" for z in range(layers) for i in range(side) for j in range(side)]
    pairs = [(f"{a}_{z}", f"{b}_{z}") for a, b in _grid(side) for z in range(layers)]
    pairs += zip(nodes, nodes[side**2 :], strict=False)
    cards = [f"R{k} {a} {b} {rng.uniform(20, 80):.4f}" for k, (a, b) in enumerate(pairs)]
    cards += [f"C{k} {node} 0 {rng.uniform(1, 3) * 2e-11 / len(nodes):.4e}" for k, node in enumerate(nodes)]
    return subcircuit(
        f"RC mesh of {len(nodes)} nodes in {layers} layers", "stack", rng.sample(nodes, pins), cards
    )


def supply(side: int = 24, pins: int = 4, seed: int = 1) -> str:
    """A milliohm power plane with decoupling capacitors."""
    rng = random.Random(seed)
    nodes = [f"n{i}_{j}" for i in range(side) for j in range(side)]
    cards = []
    for k, (a, b) in enumerate(_grid(side)):
        cards += [f"R{k} {a} m{k} {rng.uniform(1, 3):.4f}m", f"L{k} m{k} {b} {rng.uniform(10, 20):.3f}p"]
    cards += [f"C{k} {node} 0 0.1p" for k, node in enumerate(nodes)]
    for k, node in enumerate(rng.sample(nodes, 6)):
        farads = rng.choice([10e-9, 100e-9, 1e-6, 10e-6])
        cards += [
            f"RD{k} {node} d{k} {rng.uniform(5, 30):.3f}m",
            f"LD{k} d{k} e{k} 0.4n",
            f"CD{k} e{k} 0 {farads}",
        ]
    return subcircuit(f"Power plane of {side} by {side} cells", "supply", rng.sample(nodes, pins), cards)


def supply_pair(cells: int = 400, ohms: float = 1e-3) -> str:
    """Milliohm VDD and VSS rails, with capacitors between them and no path to ground."""
    cards = []
    for k in range(cells):
        for rail in "ds":
            cards += [f"R{rail}{k} {rail}{k} m{rail}{k} {ohms}", f"L{rail}{k} m{rail}{k} {rail}{k + 1} 1p"]
        cards.append(f"C{k} d{k + 1} s{k + 1} 10f")
    return subcircuit("A pair of supply rails", "pair", ["d0", "s0", f"d{cells}", f"s{cells}"], cards)


def rc_pair(segments: int = 1000) -> str:
    """Two coupled wires whose width, thickness, height and temperature vary."""
    cards = [
        "*@vary w uniform 0.8 1.2",
        "*@vary t uniform 0.8 1.2",
        "*@vary h uniform 0.85 1.15",
        "*@vary celsius uniform -40 125",
        ".param rho={1+0.0039*(celsius-27)}",
    ]
    for k in range(segments):
        taper = 1 + 0.3 * math.sin(7 * k / segments)
        for wire, ohms in (("a", 600), ("b", 750)):
            cards.append(f"R{wire}{k} {wire}{k} {wire}{k + 1} {{{ohms / taper / segments:.6g}*rho/(w*t)}}")
            cards.append(
                f"C{wire}{k} {wire}{k + 1} 0 {{{2e-13 * taper / segments:.6g}*(w/h+0.8*pow(t/h,0.25))}}"
            )
        cards.append(f"CC{k} a{k + 1} b{k + 1} {{{1.5e-13 / segments:.6g}*t/pow(2-w,1.34)}}")
    pins = ["a0", "b0", f"a{segments}", f"b{segments}", "params: w=1 t=1 h=1 celsius=27"]
    return subcircuit("A coupled RC pair with variation", "rc_pair", pins, cards)


def rlc_line(segments: int = 1700, length: float = 0.02) -> str:
    """A line in three sections, whose width, thickness, height and permittivity vary."""
    cards = [f"*@vary {name} uniform 0.85 1.15" for name in "wth"] + ["*@vary er normal 4 0.15"]
    step = length / segments
    for k in range(segments):
        width = f"{(1, 1.4, 0.8)[3 * k // segments]}*w"
        cards += [
            f"R{k} n{k} m{k} {{{900 * step:.6g}/({width}*t)}}",
            f"L{k} m{k} n{k + 1} {{{2e-7 * step:.6g}*log(1+6*h/({width}+0.2*t))}}",
            f"C{k} n{k + 1} 0 {{{5.6e-11 * step:.6g}*er/log(1+6*h/({width}+0.2*t))}}",
        ]
    pins = ["n0", f"n{segments}", "params: w=1 t=1 h=1 er=4"]
    return subcircuit("An RLC line with variation", "rlc_line", pins, cards)


def varied_mesh(side: int = 40, pins: int = 4, layers: int = 1, seed: int = 1) -> str:
    """An RC mesh, with one width for each direction, a varying dielectric, and vias between its layers."""
    rng = random.Random(seed)
    cards = [f"*@vary {name} uniform 0.8 1.2" for name in ("wx", "wy", "via")] + [
        "*@vary ox lognormal 1 0.05"
    ]
    nodes = [f"n{i}_{j}_{z}" for z in range(layers) for i in range(side) for j in range(side)]
    for z in range(layers):
        for k, (a, b) in enumerate(_grid(side)):
            width = "wx" if k < side * (side - 1) else "wy"
            cards.append(f"R{k}_{z} {a}_{z} {b}_{z} {{{rng.uniform(2, 8):.4f}/{width}}}")
    for k, (a, b) in enumerate(zip(nodes, nodes[side**2 :], strict=False)):
        cards.append(f"RV{k} {a} {b} {{{rng.uniform(5, 15):.4f}*via}}")
    farads = 1e-11 / len(nodes)
    cards += [
        f"C{k} {node} 0 {{{rng.uniform(1, 3) * farads:.4e}*(wx+wy)/ox}}" for k, node in enumerate(nodes)
    ]
    ports = [*rng.sample(nodes, pins), "params: wx=1 wy=1 via=1 ox=1"]
    return subcircuit(f"RC mesh of {len(nodes)} nodes with variation", "varied_mesh", ports, cards)


def channel(points: int = 400) -> str:
    """A Touchstone file: a lossy 45-ohm line with a capacitive via at each end, from DC to 20 GHz."""
    lines = ["! a generated channel", "# Hz S RI R 50"]
    for k in range(points + 1):
        s = 2j * math.pi * 20e9 * k / points
        series, shunt, via = 2 + 2e-5 * cmath.sqrt(s) + s * 18e-9, 1e-9 + s * 8.9e-12, s * 0.1e-12
        gamma, z = cmath.sqrt(series * shunt), cmath.sqrt(series / shunt)
        a, b = cmath.cosh(gamma) + z * cmath.sinh(gamma) * via, z * cmath.sinh(gamma)
        c = cmath.sinh(gamma) / z + via * (a + cmath.cosh(gamma))
        s11, s21 = (value / (2 * a + b / 50 + c * 50) for value in (b / 50 - c * 50, 2))
        lines.append(
            f"{s.imag / 2 / math.pi:.6e} "
            + " ".join(f"{x.real:.9e} {x.imag:.9e}" for x in (s11, s21, s21, s11))
        )
    return "\n".join(lines) + "\n"


def extracted(gates: int = 40, nodes: int = 50, seed: int = 1) -> str:
    """An extracted chain of inverters: a random RC tree for each net, coupled to the nets beside it."""
    rng = random.Random(seed)
    cards = []

    def node(net: int, k: int) -> str:
        return "in" if (net, k) == (0, 0) else "out" if (net, k) == (gates, nodes - 1) else f"w{net}_{k}"

    for net in range(gates + 1):
        for k in range(1, nodes):
            parent = max(0, k - 1 - int(rng.expovariate(1)))
            cards.append(f"R{net}_{k} {node(net, k)} {node(net, parent)} {rng.lognormvariate(1, 1):.4g}")
            other = node(net - 1, rng.randrange(nodes)) if net and rng.random() < 0.2 else "0"
            cards.append(f"C{net}_{k} {node(net, k)} {other} {rng.uniform(0.02, 0.2):.4g}f")
    for net in range(gates):
        for model, rail, width, gate, drain in (("n", "vss", 2, 1, 0), ("p", "vdd", 4, 2, 1)):
            cards.append(f"R{rail}{net} {rail} {rail}{net} {rng.uniform(1, 5):.3g}")
            ends = f"{node(net + 1, drain)} {node(net, nodes - gate)} {rail}{net} {rail}"
            cards.append(f"M{model}{net} {ends} {model}mos w={width}u l=0.2u")
    return subcircuit(f"{gates} inverters with their wiring", "chain", ["in", "out", "vdd", "vss"], cards)


def chain_bench() -> str:
    """A bench for `extracted`, saved as chain.sp. Its transistors are level-1 stand-ins."""
    cards = [
        ".include chain.sp",
        ".model nmos nmos level=1 vto=0.4 kp=200u",
        ".model pmos pmos level=1 vto=-0.4 kp=60u",
        "X1 in out vdd 0 chain",
        "Vdd vdd 0 1.5",
        "Vin in 0 pwl(0 0 0.1n 1.5)",
        ".tran 2p 1n",
        ".meas tran delay trig v(in) val=0.75 rise=1 targ v(out) val=0.75 rise=1",
        ".meas tran current avg i(Vdd)",
    ]
    return "\n".join(["Delay and supply current of the chain", *cards, ".end", ""])


def spef(nets: int = 20, nodes: int = 40, seed: int = 1) -> str:
    """A SPEF file of RC trees, each from one driver to one load."""
    rng = random.Random(seed)
    lines = ['*SPEF "IEEE 1481-1999"', '*DESIGN "chip"', "*DELIMITER :", "*R_UNIT 1 OHM", "*C_UNIT 1 FF"]
    for net in range(nets):
        names = [f"u{net}:Y", *(f"n{net}:{k}" for k in range(1, nodes)), f"u{net + 1}:A"]
        farads = [round(rng.uniform(0.02, 0.2), 3) for _ in names]
        lines += [
            "",
            f"*D_NET n{net} {sum(farads):.3f}",
            "*CONN",
            f"*I {names[0]} O",
            f"*I {names[-1]} I",
            "*CAP",
        ]
        lines += [f"{k + 1} {name} {farads[k]}" for k, name in enumerate(names)] + ["*RES"]
        for k in range(1, nodes + 1):
            lines.append(f"{k} {names[max(0, k - rng.randint(1, 2))]} {names[k]} {rng.uniform(1, 5):.2f}")
        lines.append("*END")
    return "\n".join([*lines, ""])


def grid_deck(side: int = 30, loads: int = 200, shapes: int = 5, seed: int = 1) -> str:
    """A whole deck: a power grid on four pads, with switching loads of a few shapes."""
    rng = random.Random(seed)
    nodes = [f"n{i}_{j}" for i in range(side) for j in range(side)]
    cards = [f"R{k} {a} {b} {rng.uniform(0.2, 0.6):.4f}" for k, (a, b) in enumerate(_grid(side))]
    cards += [f"C{k} {node} 0 {rng.uniform(1, 3):.3f}p" for k, node in enumerate(nodes)]
    for k, node in enumerate(rng.sample(nodes, 4)):
        cards += [f"V{k} p{k} 0 1.2", f"LP{k} p{k} q{k} 0.2n", f"RP{k} q{k} {node} 0.1"]
    for k, node in enumerate(rng.sample(nodes, loads)):
        peak, delay = rng.uniform(1, 5), 0.1 * (1 + k % shapes)
        cards.append(f"I{k} {node} 0 pulse({peak / 20:.4f}m {peak:.4f}m {delay:.2f}n 0.1n 0.1n 0.2n 2n)")
    probes = " ".join(f"v({node})" for node in rng.sample(nodes, 5))
    return "\n".join(
        ["Power grid with switching loads", *cards, ".tran 10p 5n", f".print tran {probes}", ".end", ""]
    )


def chip_deck(side: int = 30, shapes: int = 20, seed: int = 1) -> str:
    """A whole deck after the manner of IBM's benchmarks: supply and ground on two crossed layers each, with
    inductive pads, and a load with its decoupling at every other crossing. It has about 5 side² nodes.
    """
    rng = random.Random(seed)
    cards, probes = [], []
    for net, volts in (("d", 1.8), ("s", 0)):
        for i, j in product(range(side), repeat=2):
            low, high, name = f"{net}{i}_{j}", f"t{net}{i}_{j}", f"{net}{i}_{j}"
            cards.append(f"RV{name} {low} {high} {rng.uniform(0.02, 0.04):.4f}")
            cards += [f"RA{name} {low} {net}{i}_{j + 1} {rng.uniform(0.3, 1.5):.4f}"] * (j + 1 < side)
            cards += [f"RB{name} {high} t{net}{i + 1}_{j} {rng.uniform(0.1, 0.3):.4f}"] * (i + 1 < side)
            if i % 14 == j % 14 == 5:
                cards += [
                    f"V{name} p{name} 0 {volts}",
                    f"L{name} p{name} q{name} 1n",
                    f"RP{name} q{name} {high} 0.25",
                ]
            if (i + j) % 2:
                peak, shape = rng.uniform(1, 20), rng.randrange(shapes)
                timing = f"{shape // 2 % 5 * 0.05 + shape // 10:.2f}n 0.1n 0.1n 0.01n {2 + shape % 2}n"
                ends = f"{low} 0" if volts else f"0 {low}"
                cards.append(f"I{name} {ends} pulse({peak / 2500:.5f}m {peak:.3f}m {timing})")
                cards += [f"RD{name} {low} z{name} {225 / peak:.3f}", f"CD{name} z{name} 0 {2.2 * peak:.3f}p"]
        probes += [f"v({net}{rng.randrange(side)}_{rng.randrange(side)})" for _ in range(10)]
    return "\n".join(
        [
            "Supply and ground of a chip",
            *cards,
            ".tran 10p 10n",
            f".print tran {' '.join(probes)}",
            ".end",
            "",
        ]
    )


def random_tree(nodes: int = 500, inductive: bool = False, sigma: float = 0.2, seed: int = 1) -> str:
    """A deck: an RC or RLC tree on two layers, with four log-normal variables, and the delay to its
    deepest node.
    """
    rng = random.Random(seed)
    count = nodes // (1 + inductive)
    cards = [
        ".param r1=1 r2=1 c1=1 c2=1",
        *(f"*@vary {name} lognormal 1 {sigma}" for name in ("r1", "r2", "c1", "c2")),
    ]
    cards += ["V1 in 0 pulse(0 1 0 100p 100p 10n 20n)", "Rd in n0 20"]
    depths = [0]
    for k in range(1, count):
        parent = k - 1 if rng.random() < 0.9 else rng.randrange(k)
        depths.append(depths[parent] + 1)
        layer, end = 1 + k * 7 // count % 2, f"m{k}" if inductive else f"n{k}"
        ohms = rng.uniform(0.5, 1.5) * (30 if inductive else 200) / count**0.7
        cards += [
            f"R{k} n{parent} {end} {{{ohms:.4g}*r{layer}}}",
            f"C{k} n{k} 0 {{{rng.uniform(1, 5) * 1e-12 / count:.4g}*c{layer}}}",
        ]
        cards += [f"L{k} m{k} n{k} {4e-9 / count**0.7:.4g}"] * inductive
    far = f"v(n{depths.index(max(depths))})"
    cards += [
        ".tran 2p 2n",
        f".meas tran delay trig v(in) val=0.5 rise=1 targ {far} val=0.5 rise=1",
        f".print tran {far}",
    ]
    return "\n".join(["A tree with variation", *cards, ".end", ""])


def random_grid(side: int = 30, variables: int = 4) -> str:
    """A deck: an RC mesh in stripes, whose resistance and capacitance are log-normal, and the delay
    across it.
    """
    stripes = variables // 2
    names = [f"{letter}{k}" for letter in "rc" for k in range(stripes)]
    cards = [
        f".param {' '.join(f'{name}=1' for name in names)}",
        *(f"*@vary {name} lognormal 1 0.1" for name in names),
    ]
    edges = _grid(side)
    cards += [
        f"R{k} {a} {b} {{10*r{int(a[1:].split('_')[0]) * stripes // side}}}" for k, (a, b) in enumerate(edges)
    ]
    cards += [
        f"C{i}_{j} n{i}_{j} 0 {{{5e-12 / side**2:.4g}*c{j * stripes // side}}}"
        for i in range(side)
        for j in range(side)
    ]
    cards += ["V1 in 0 pwl(0 0 100p 1)", "Rd in n0_0 20", ".tran 2p 2n"]
    cards.append(f".meas tran delay trig v(in) val=0.5 rise=1 targ v(n{side - 1}_{side - 1}) val=0.5 rise=1")
    return "\n".join(["A mesh with variation", *cards, ".end", ""])


CIRCUITS: dict[str, Callable[[], str]] = {
    "bus": bus,
    "mesh": mesh,
    "stack": stack,
    "supply": supply,
    "supply_pair": supply_pair,
    "rc_pair": rc_pair,
    "rlc_line": rlc_line,
    "varied_mesh": varied_mesh,
    "extracted": extracted,
    "chain_bench": chain_bench,
    "spef": spef,
    "channel": channel,
    "grid_deck": grid_deck,
    "chip_deck": chip_deck,
    "random_tree": random_tree,
}

if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in CIRCUITS:
        sys.exit(f"usage: generate.py {' | '.join(CIRCUITS)}")
    sys.stdout.write(CIRCUITS[sys.argv[1]]())
