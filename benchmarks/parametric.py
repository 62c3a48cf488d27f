"""Parametric reduction of the stand-ins for the paper's Table II, and the paper's Algorithm 1."""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import table_two
from common import generate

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


def lines(method: str = "adaptive") -> float:
    model, seconds = timed("lines", table_two.lines_netlist(), method=method, fmax=1e11, candidates=4800)
    print(f"  worst of 10,000 fresh points, by a ladder recursion: {fresh_error(model):.2%}", flush=True)
    return seconds


def stand_ins() -> None:
    lines()
    for make in (table_two.spiral, table_two.heat):
        matrices, vary, (fmin, fmax) = make()
        timed(make.__name__, matrices, vary=vary, fmin=fmin, fmax=fmax)
    timed("3-D mesh", generate.varied_mesh(60, layers=8))


def against_algorithm_one() -> None:
    ours = lines()
    print(f"Algorithm 1 takes {lines('paper') / ours:.0f}x as long")
