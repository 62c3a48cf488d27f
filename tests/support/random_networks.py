"""Random linear subcircuits under random loads by pin, and a nodal solver of the tests' own.

`python tests/support/random_networks.py FIRST LAST` runs a range of seeds.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import netlist_mor

FMAX = 1e10


def random_subcircuit(seed):
    """The bits of the seed choose inductors, no path to node 0, and controlled sources."""
    rng = np.random.default_rng(seed)
    has_inductors, floats, has_sources = (seed >> bit & 1 for bit in range(3))
    wires, length = rng.integers(1, 4), rng.integers(50, 110)
    ohms, farads, henries = 10 ** rng.uniform([-1.5, -13.5, -11], [3, -11.8, -8.7]) / length
    cards, pins, back = [], [], "r" if floats else "0"

    def add(letter, *fields):
        *names, value = fields
        cards.append(" ".join([f"{letter}{len(cards)}", *names, f"{value * rng.lognormal(0, 0.3):.6e}"]))
        return cards[-1].split()[0]

    def node(wire, place):
        return f"n{wire}_{place}"

    def anywhere():
        return node(rng.integers(wires), rng.integers(length + 1))

    for k in range(length):
        coils = []
        for wire in range(wires):
            start = node(wire, k if rng.random() < 0.97 else rng.integers(k + 1))
            add("R", start, f"m{wire}_{k}" if has_inductors else node(wire, k + 1), ohms)
            coils += [add("L", f"m{wire}_{k}", node(wire, k + 1), henries)] if has_inductors else []
            add("C", node(wire, k + 1), back, farads)
            if wire:
                add("C", node(wire, k + 1), node(wire - 1, k + 1), farads / 2)
        if len(coils) > 1:
            add("K", *coils[:2], 0.15)
    for _ in range(rng.integers(3)):
        add("R", anywhere(), anywhere() if rng.random() < 0.5 else back, 10 ** rng.uniform(0, 5))
    if has_sources:  # weak enough for the network to stay stable under any loads
        leaky = anywhere()
        add("G", leaky, back, leaky, back, 1e-3)
        add("G", "tap", back, anywhere(), back, 10 ** rng.uniform(-4, -2))
        add("R", "tap", back, 100)
        add("C", "tap", back, 1e-13)
        pins += ["tap"]
    ends = [node(wire, place) for wire in range(wires) for place in (0, length)]
    pins += [pin for k, pin in enumerate(ends) if k == 0 or rng.random() < 0.8] + [back] * floats
    return "\n".join(["* random", f".subckt s {' '.join(pins)}", *cards, ".ends\n"])


def equations(text):
    """G and C of the one subcircuit in `text`, which may hold R, C, L, K and G. Its pins come first."""
    cards = [line.lower().split() for line in text.replace("\n+", " ").splitlines() if line[:1] not in "*"]
    pins = next(card[2:] for card in cards if card[0] == ".subckt")
    cards = [card for card in cards if card[0][0] != "."]
    index = {"0": -1} | {pin: k for k, pin in enumerate(pins)}
    henries = {card[0]: float(card[3]) for card in cards if card[0][0] == "l"}
    entries = {"G": [], "C": []}

    def stamp(matrix, rows, columns, value):
        for row, first in zip(rows, (1, -1), strict=False):
            for column, second in zip(columns, (1, -1), strict=False):
                places = [index.setdefault(name, len(index) - 1) for name in (row, column)]
                entries[matrix] += [(*places, first * second * value)] * (min(places) >= 0)

    for name, *nodes, value in cards:
        if name[0] in "rc":
            stamp(
                *(
                    ("G", nodes, nodes, 1 / float(value))
                    if name[0] == "r"
                    else ("C", nodes, nodes, float(value))
                )
            )
        elif name[0] == "g":
            stamp("G", nodes[:2], nodes[2:], float(value))
        elif name[0] == "l":
            stamp("G", nodes, [name], 1)
            stamp("G", [name], nodes, -1)
            stamp("C", [name], [name], float(value))
        else:
            mutual = float(value) * np.sqrt(henries[nodes[0]] * henries[nodes[1]])
            stamp("C", nodes[:1], nodes[1:], mutual)
            stamp("C", nodes[1:], nodes[:1], mutual)
    tables, size = [np.array(entries[name]).T for name in "GC"], len(index) - 1
    return [sparse.csc_array((x[2], x[:2].astype(int)), (size, size)) for x in tables], len(pins)


def pin_voltages(system, f, ohms, farads):
    """By (pin, driven pin), without the pins that 0 ohm grounds."""
    (G, C), count = system
    live, s = np.append(np.flatnonzero(ohms), np.arange(count, G.shape[0])), 2j * np.pi * f
    loads = np.zeros(G.shape[0], complex)
    loads[:count] = 1 / np.where(ohms > 0, ohms, 1) + s * farads
    matrix = sparse.csc_array(G + s * C + sparse.diags_array(loads))[live][:, live]
    return splu(matrix.tocsc()).solve(np.eye(len(live), np.count_nonzero(ohms), dtype=complex))[
        : np.count_nonzero(ohms)
    ]


def random_loads(rng, count):
    """From 1 ohm to 2 kohm, mostly at an end; some with a capacitor, and some pins grounded."""
    ohms = 2000 ** np.clip(rng.uniform(-1, 2, count), 0, 1)
    farads = 10 ** rng.uniform(-14, np.log10(5e-12), count) * (rng.random(count) < 0.3)
    is_grounded = rng.random(count) < rng.choice([0, 0.4])
    is_grounded[rng.integers(count)] = False
    return ohms * ~is_grounded, farads


def entry_errors(original, model, f, ohms, farads):
    true, ours = (pin_voltages(each, f, ohms, farads) for each in (original, model))
    return np.abs(ours - true) / np.maximum(np.abs(true), 0.01 * np.abs(true).max(axis=0))


def stated_and_found(seed, folder, trials=150):
    """The error that `reduce` states, if it projects, and the worst of some trials."""
    text, rng = random_subcircuit(seed), np.random.default_rng(seed)
    (folder / "in.sp").write_text(text)
    result = netlist_mor.reduce(folder / "in.sp", jobs=1)
    original, model = equations(text), equations(result.netlist)
    sweep = FMAX * np.where(
        rng.random(trials) < 0.7, rng.uniform(0, 1.1, trials), 10 ** rng.uniform(-7, 0, trials)
    )
    errors = [
        entry_errors(original, model, min(f, FMAX), *random_loads(rng, original[1])).max() for f in sweep
    ]
    return result.error if result.order else None, max(errors)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for seed in range(int(sys.argv[1]), int(sys.argv[2])):
            print(seed, *stated_and_found(seed, Path(name), trials=200), flush=True)
