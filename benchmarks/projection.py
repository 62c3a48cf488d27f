"""PRIMA against pyMOR, against the paper's scheme, and against the floor of its own sparse solves."""

import json
import logging
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from common import corpus_file, generate, in_turns, process

from netlist_mor.accuracy.measures import Baseline, ErrorSpec
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.numerics import pencil as pencils
from netlist_mor.numerics.solvers import Factorization, Solver
from netlist_mor.parallel.pool import SERIAL, open_pool
from netlist_mor.parsers.formats import load
from netlist_mor.parsers.spice.reader import parse_netlist
from netlist_mor.pipelines.reduce.engine import Engine
from netlist_mor.pipelines.reduce.one_model import linear_subcircuit, matrix_spec
from netlist_mor.pipelines.reduce.ports import pin_spec
from netlist_mor.reduction.projection.validation import check_count, true_responses
from netlist_mor.settings import DEFAULT_FMAX, DEFAULT_TOL, Settings
from netlist_mor.systems.descriptor import Descriptor

ENGINE = Engine(Settings(DEFAULT_TOL, 0.0, DEFAULT_FMAX), SERIAL)
PATIENCE = 40.0  # seconds that a peer's method may search for


def subcircuit(text: str) -> tuple[Descriptor, ErrorSpec]:
    hierarchy = Hierarchy(parse_netlist(text, Path("in.sp")))
    body = hierarchy.only_subcircuit(None)
    pins = tuple(body.nodes[pin] for pin in body.pins)
    return linear_subcircuit(hierarchy, body)[1], pin_spec(pins, ENGINE.settings)


def project(system: Descriptor, spec: ErrorSpec, jobs: int | None = None, method: str = "adaptive") -> int:
    with open_pool(jobs) as pool:
        found = Engine(Settings(DEFAULT_TOL, 0.0, DEFAULT_FMAX, method), pool).project(system, spec)
    assert found.quality.met
    return found.order


def pymor_methods(full: object, ports: int, order: int) -> Iterator[tuple[str, Callable[[float], object]]]:
    """Each takes a multiple of our order. Frequencies are in units of the top of the band."""
    from pymor.algorithms.krylov import arnoldi, tangential_rational_krylov
    from pymor.reductors.basic import LTIPGReductor
    from pymor.reductors.bt import BTReductor
    from pymor.reductors.h2 import OneSidedIRKAReductor

    shifted = (0.3 * full.E - full.A).assemble()

    def moments(size: float) -> object:
        V = arnoldi(full.E, shifted, full.B.as_range_array(), round(size * order / ports) + 1)
        return LTIPGReductor(full, V, V).reduce()

    def interpolation(size: float) -> object:
        count = round(size * order / 2)
        points = np.outer(1j * np.linspace(1, 0, count, endpoint=False) ** 2, [1, -1]).ravel()
        directions = np.random.default_rng(0).normal(size=(ports, count)).repeat(2, axis=1)
        V = tangential_rational_krylov(full.A, full.E, full.B, full.B.source.from_numpy(directions), points)
        return LTIPGReductor(full, V, V).reduce()

    def irka(size: float) -> object:
        return OneSidedIRKAReductor(full, "V").reduce(
            np.geomspace(1e-2, 1, round(size * order)), tol=1e-2, maxit=10
        )

    yield "block Arnoldi", moments
    yield "tangential interpolation", interpolation
    yield "IRKA", irka
    if full.E.matrix.diagonal().all():  # it needs a regular E
        balancing = BTReductor(full)
        yield "balanced truncation", lambda size: balancing.reduce(round(size * order))


def against_pymor() -> None:
    """pyMOR gets the terminated, scaled system and our order to start from, and grows it until it is within
    the tolerance. Our time includes our measurement; pyMOR's is given without and with as many true solves.
    """
    from pymor.models.iosys import LTIModel

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    cases = [
        (path.name, data := load(path).data, matrix_spec(data, ENGINE)[0])
        for path in corpus_file("MNA_4.mat")
    ]
    cases += [
        ("RLC bus", *subcircuit(generate.bus())),
        ("mesh of 40,000 nodes", *subcircuit(generate.mesh(200, 8))),
    ]
    for name, system, spec in cases:
        order = project(system, spec)
        (ours,) = in_turns(lambda system=system, spec=spec: project(system, spec))
        (paper,) = in_turns(lambda system=system, spec=spec: project(system, spec, method="paper"), rounds=1)
        print(
            f"{name}: order {order} in {ours:.2f} s; the paper's scheme takes {paper / ours:.1f}x as long",
            flush=True,
        )
        pencil = pencils.Pencil(system.terminated(spec.z0), 2 * np.pi * spec.fmax)
        omega = 2 * np.pi * spec.fmax
        f = np.append(np.geomspace(1e-6, 0.05, 12), np.linspace(0.06, 1, 48)) * spec.fmax
        with open_pool(None) as pool:
            true = Baseline.of(spec, f, true_responses(pencil, f.tolist(), pool))
        full = LTIModel.from_matrices(-pencil.G, pencil.B.toarray(), pencil.L.toarray(), E=omega * pencil.C)
        start = time.perf_counter()
        full.transfer_function.freq_resp(np.linspace(0.1, 1, check_count(pencil)))
        measuring = time.perf_counter() - start
        for method, reduce in pymor_methods(full, pencil.B.shape[1], order):
            start, outcome = time.perf_counter(), "does not reach the tolerance"
            try:
                for size in 1.4 ** np.arange(9):
                    small = reduce(size)
                    if true.errors(small.transfer_function.freq_resp(f / spec.fmax)).max() <= spec.tol:
                        building = time.perf_counter() - start
                        ratios = (
                            f"{building / ours:.2f}x, and {(building + measuring) / ours:.1f}x with checks"
                        )
                        outcome = f"order {small.order} in {building:.2f} s: {ratios}"
                        break
                    if time.perf_counter() - start > PATIENCE:
                        break
            except Exception as error:  # a singular E, as a rule
                outcome = f"fails ({type(error).__name__})"
            print(f"  pyMOR, {method}: {outcome}", flush=True)


def with_floor(source: str) -> None:
    """Runs the command, and prints for how long any thread was in a sparse factorisation or solve."""
    from netlist_mor.cli.main import main

    spans = []

    def timed(function: Callable) -> Callable:
        def wrapper(*arguments: object, **options: object) -> object:
            start = time.perf_counter()
            result = function(*arguments, **options)
            spans.append((start, time.perf_counter()))
            return result

        return wrapper

    Solver.factorize, Factorization.solve = timed(Solver.factorize), timed(Factorization.solve)
    main(["reduce", source, "-o", f"{source}.small.sp", "--quiet"])
    floor = reached = 0.0
    for start, stop in sorted(spans):
        floor, reached = floor + max(0, stop - max(start, reached)), max(reached, stop)
    print(json.dumps({"floor": floor}))


def against_the_floor() -> None:
    seconds = []
    for side in (316, 1000):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "mesh.sp").write_text(generate.mesh(side, 8))
            done = process(sys.executable, __file__, Path(folder, "mesh.sp"))
        seconds.append(done.seconds)
        print(
            f"RC mesh of {side**2:,} nodes: {done.seconds:.1f} s, "
            f"{done.seconds / done.result['floor']:.2f}x the floor, {done.megabytes:.0f} MB",
            flush=True,
        )
    print(f"ten times the nodes take {seconds[1] / seconds[0]:.1f}x as long")


def parsing() -> None:
    text = generate.mesh(450, 8)

    def bare() -> None:
        nodes: dict[str, int] = {}
        ends, values = [], []
        for line in text.splitlines():
            if line[0] not in "*.":
                _, first, second, value = line.split()
                ends.append((nodes.setdefault(first, len(nodes)), nodes.setdefault(second, len(nodes))))
                values.append(float(value))

    loop, ours = in_turns(bare, lambda: subcircuit(text))
    print(f"parsing and stamping 606,600 cards: {ours:.2f} s, {ours / loop:.2f}x a bare loop over str.split")


if __name__ == "__main__":
    with_floor(sys.argv[1])
