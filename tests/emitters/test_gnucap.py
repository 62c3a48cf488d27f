"""Each kind of SPICE output in Gnucap, against the original in ngspice or a closed form."""

import generate
import numpy as np
import pytest
from support.circuits import entry_error, ladder, pins_of
from support.gnucap import run_gnucap

import netlist_mor
from netlist_mor.simulators.ngspice import simulate

pytestmark = pytest.mark.usefixtures("gnucap", "ngspice")

SWEEP = ".ac dec 2 1e6 1e10"
F = np.geomspace(1e6, 1e10, 9)


def bench(path, name, call=""):
    """A current into the first pin, and 50 ohms on each. Also the nodes."""
    nodes = [f"t{k}" for k in range(len(pins_of(path, name)))]
    cards = [path.read_text(), f"X1 {' '.join(nodes)} {name} {call}", "I1 0 t0 dc 0.01 ac 1"]
    return "\n".join(cards + [f"R{node} {node} 0 50" for node in nodes]), nodes


def in_gnucap(folder, circuit, nodes, celsius=27):
    """Voltages by (frequency, node)."""
    probes = " ".join(f"vr({node}) vi({node})" for node in nodes)
    commands = [f".options temp={celsius}", f".print op v({nodes[0]})", ".op", f".print ac {probes}", SWEEP]
    _, table = run_gnucap(folder, circuit, commands)
    return table[:, 1::2] + 1j * table[:, 2::2]


def in_ngspice(circuit, nodes, celsius=27):
    (plot,) = simulate(f"bench\n{circuit}\n.temp {celsius}\n{SWEEP}\n.end\n").plots
    return np.column_stack([plot.vectors[f"v({node})"] for node in nodes])


def line(ohms="1", farads="5f", head="", tail="", count=200):
    cards = ladder("a", "b", count, ohms=ohms, farads=farads)
    return f"* line\n{head}.subckt s a b{' params: w=1' * ('w' in ohms + farads)}\n{cards}{tail}.ends\n"


W = "*@vary w uniform 0.8 1.2\n"
DIODE = {"head": ".model dn d\n", "tail": "D1 0 b dn\n"}
NETLISTS = {
    "projected": (generate.bus(2, 60).replace(" bus", " s"), {}, "", 27),
    "noise": (line(), {"noise": True}, "", 27),
    "parameters": (line("{if(w>1,w,1)*log(w+2)}", "{5f*pow(w,1.3)}", W), {}, "w=1.18", 27),
    "temperature": (line("1 tc1=4m", "5f tc1=1m", ".options tnom=60\n"), {"temp": (-40, 150)}, "", 150),
    "eliminated": (line(count=60, **DIODE), {}, "", 27),
    "eliminated with formulas": (
        line("{2/w*(1+(w>0.9))} tc1=4m", "{5f*pow(w,1.3)}", count=60, **DIODE) + W,
        {},
        "w=0.95",
        110,
    ),
}


@pytest.mark.parametrize("kind", NETLISTS)
def test_a_reduced_subcircuit(write, tmp_path, kind):
    text, options, call, celsius = NETLISTS[kind]
    result = netlist_mor.reduce(write(text), output := tmp_path / "out.sp", jobs=1, **options)
    (part,) = result.parts
    assert part.quality and (part.order is None) == kind.startswith("eliminated")
    assert part.quality.noise or kind != "noise"
    original = write(text.replace("if(w>1,w,1)", "max(w,1)"), "true.sp")  # ngspice has no if()
    true = in_ngspice(*bench(original, "s", call), celsius)
    assert entry_error(true, in_gnucap(tmp_path, *bench(output, "s", call), celsius)) < 0.01


def test_a_reduced_deck(write, tmp_path):
    circuit = f"V1 a 0 dc 1 ac 1\n{ladder('a', 'b')}Rl b 0 100\n"
    result = netlist_mor.reduce(write(f"* deck\n{circuit}{SWEEP}\n.print ac v(b)\n"), jobs=1)
    assert 0 < result.order < 20
    ours = in_gnucap(tmp_path, result.netlist.partition(SWEEP)[0], ["b"])
    assert entry_error(in_ngspice(circuit, ["b"]), ours, axis=0) < 0.01


@pytest.mark.parametrize(("seconds", "has_delays"), [(0.0, False), (3e-9, True)])
def test_a_fit(tmp_path, seconds, has_delays):
    import skrf

    def scattering(f):
        through = 0.9 * np.exp(-2j * np.pi * f * seconds) / (1 + 1j * f / 8e9)
        return through[:, None, None] * np.array([[0, 1], [1, 0]])

    f = np.linspace(0, 1e10, 301)
    data = skrf.Network(f=f, f_unit="Hz", s=scattering(f), z0=50, name="s")
    model = netlist_mor.fit(data, output := tmp_path / "out.sp", jobs=1)
    assert (model.delays is not None) == has_delays
    ours = in_gnucap(tmp_path, *bench(output, "s"))
    assert ours / 25 - [1, 0] == pytest.approx(scattering(F)[:, :, 0], abs=5e-3)


@pytest.mark.parametrize("is_passive", [True, False])
def test_matrices(tmp_path, is_passive):
    G = 0.02 * (2 * np.eye(30) - np.eye(30, k=1) - np.eye(30, k=-1))
    C, B = 1e-14 * np.eye(30), np.eye(30, 1)
    L = B.T if is_passive else np.eye(1, 30, 20)
    netlist_mor.reduce((G, C, B, L), output := tmp_path / "out.sp", jobs=1, tol=1e-3)
    H = np.array([(L @ np.linalg.solve(G + 2j * np.pi * f * C, B)).item() for f in F])
    true = 1 / (1 / H + 1 / 50) if is_passive else 50 * H * 50 / 51  # an output has 1 ohm in series
    assert in_gnucap(tmp_path, *bench(output, "model"))[:, -1] == pytest.approx(true, rel=5e-3)
