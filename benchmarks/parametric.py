"""Parametric reduction of the stand-ins for the paper's Table II.

python benchmarks/parametric.py [lines | spiral | heat | mesh | paper [CANDIDATES]]

`lines` ends with 10,000 fresh points, solved by a ladder recursion. `paper` runs Algorithm 1 beside the
default.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))

import generate
import numpy as np
import table_two

import netlist_mor


def timed(name: str, source: object, **options: object) -> tuple[netlist_mor.Model, float]:
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(source, str):
            Path(folder, "in.sp").write_text(source)
            source = Path(folder, "in.sp")
        start = time.perf_counter()
        model = netlist_mor.reduce(source, Path(folder, "out.npz"), **options).model
        seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{name}: {seconds:.1f} s, {peak:.0f} MB so far, order {model.order}, error "
        f"{model.error:.2%}, passive: {model.passive}; {model.quality.method}",
        flush=True,
    )
    return model, seconds


def fresh_error(model: netlist_mor.Model, count: int = 10_000) -> float:
    """Under each load; a fifth of the points lie on corners."""
    rng = np.random.default_rng(2012)
    f = np.append(rng.uniform(0, 1e11, count // 2), 10 ** rng.uniform(5, 11, count - count // 2))
    unit = rng.uniform(-1, 1, (count, 15, 3))
    unit[::5] = np.sign(unit[::5])
    scale, s, admittance = 1 + 0.2 * unit, 2j * np.pi * f, 0
    for k in range(1499, -1, -1):
        ohms, (R, L, C) = (50, 40, 60, 45, 55)[k // 300], scale[:, k // 100].T * 1e-5
        admittance = 1 / (1e4 * R + s * L * ohms / 1.5e8 + 1 / (admittance + s * C / 1.5e8 / ohms))
    names = [f"{letter}{part}" for part in range(15) for letter in "rlc"]
    S = np.array(
        [model(x, dict(zip(names, row.ravel(), strict=True)))[0, 0] for x, row in zip(f, scale, strict=True)]
    )
    ours = (1 - S) / (1 + S) / 50
    return max(np.abs((admittance + 1 / load) / (ours + 1 / load) - 1).max() for load in (1, 50, 2000))


def main(case: str, candidates: int = 4800) -> None:
    if case in ("lines", "paper"):
        options = {"fmax": 1e11, "candidates": candidates}
        times = []
        for method in ("adaptive", "paper")[: 1 + (case == "paper")]:
            model, seconds = timed(f"lines, {method}", table_two.lines_netlist(), method=method, **options)
            print(f"  worst of 10,000 fresh points: {fresh_error(model):.2%}", flush=True)
            times.append(seconds)
        if case == "paper":
            print(f"default against Algorithm 1, at {candidates} candidates: {times[1] / times[0]:.0f}x")
    elif case == "mesh":
        timed("3-D mesh of 28,800 nodes", generate.varied_mesh(60, layers=8))
    else:
        matrices, vary, (fmin, fmax) = getattr(table_two, case)()
        timed(case, matrices, vary=vary, fmin=fmin, fmax=fmax)


if __name__ == "__main__":
    for each in sys.argv[1:2] or ["lines", "spiral", "heat", "mesh"]:
        main(each, *map(int, sys.argv[2:]))
