"""Every engine on two threads and on two ranks against one, and at ten times the size.

Two cores need not give twice the work of one. The ceiling is what two separate runs at once achieve.
"""

import json
import shutil
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

from common import command, generate, in_turns, process
from fitting import checked_model, many_ports

import netlist_mor
from netlist_mor.emitters.touchstone import render_touchstone
from netlist_mor.parallel.pool import open_pool
from netlist_mor.passivity.verdict import check_passivity
from netlist_mor.systems.samples import Samples


def touchstone(size: int) -> str:
    model, f = many_ports(40, 80, 25 * size)
    return render_touchstone(Samples(f, model.response(f), 50 + 0 * f[:40]), "s", 2, [])


ENGINES = {
    "block Lanczos": ("reduce", ".sp", lambda size: generate.mesh(round(45 * size**0.5), 12)),
    "parametric sampling": ("reduce", ".sp", lambda size: generate.varied_mesh(round(45 * size**0.5), 12)),
    "node elimination": ("reduce", ".sp", lambda size: generate.extracted(50 * size)),
    "fitting": ("fit", ".ts", touchstone),
    "statistics": ("stats", ".sp", lambda size: generate.random_grid(round(14 * size**0.5))),
}
"""Each input grows in proportion to `size`. At 100, the meshes have 200,000 nodes."""


def child(verb: str, source: str, jobs: str, on_ranks: str) -> None:
    """Prints the time of the engine: from the end of reading to the start of writing."""
    comm = import_module("mpi4py.MPI").COMM_WORLD if on_ranks == "True" else None
    marks: dict[str, float] = {}

    def progress(stage: str, _: float) -> None:
        marks.setdefault(stage if stage in ("reading", "writing") else "engine", time.perf_counter())

    output = None if verb == "stats" else f"{source}.{time.time_ns()}.sp"
    result = getattr(netlist_mor, verb)(source, output, jobs=int(jobs), comm=comm, progress=progress)
    if comm is None or comm.Get_rank() == 0:
        print(
            json.dumps(
                {"engine": marks.get("writing", time.perf_counter()) - marks["engine"], "order": result.order}
            )
        )


def workers(name: str, size: int, rounds: int) -> None:
    verb, suffix, make = ENGINES[name]
    launcher = [shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec", "-n", 2]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as threads:
        (source := Path(folder, f"in{suffix}")).write_text(make(size))

        def run(jobs: int = 1, *launch: object) -> object:
            return process(*launch, sys.executable, __file__, verb, source, jobs, bool(launch))

        ways = {
            "one": run,
            "two threads": lambda: run(2),
            "two ranks": lambda: run(1, *launcher),
            "ceiling": lambda: max(threads.map(run, (1, 1)), key=lambda done: done.seconds),
        }
        runs = [{way: task() for way, task in ways.items()} for _ in range(rounds)]
    engine, whole = (
        {way: min(pick(each[way]) for each in runs) for way in ways}
        for pick in (lambda done: done.result["engine"], lambda done: done.seconds)
    )
    gains = [
        f"{way} {engine['one'] / engine[way]:.2f}x ({whole['one'] / whole[way]:.2f}x whole)"
        for way in ("two threads", "two ranks")
    ]
    orders = " and ".join(str(runs[0][way].result["order"]) for way in ("one", "two ranks"))
    print(
        f"{name}: {engine['one']:.1f} s; {', '.join(gains)}; ceiling "
        f"{2 * engine['one'] / engine['ceiling']:.2f}x; orders {orders}",
        flush=True,
    )


def threads_and_ranks() -> None:
    for name in ENGINES:
        workers(name, 40, rounds=3)
    model = checked_model(ports=100)

    def check(jobs: int) -> None:
        with open_pool(jobs) as pool:
            check_passivity(model, pool=pool)

    one, two = in_turns(lambda: check(1), lambda: check(2), rounds=5)
    print(f"passivity check, {model.order:,} states: {one:.2f} s; two threads {one / two:.2f}x")


def large_mesh() -> None:
    workers("parametric sampling", 79, rounds=4)  # 160,000 nodes


def ten_times() -> None:
    for name, (verb, suffix, make) in ENGINES.items():
        small, large = (command(verb, make(size), suffix=suffix) for size in (10, 100))
        print(
            f"{name}: {small.seconds:.1f} s and {small.megabytes:.0f} MB; at ten times the size, "
            f"{large.seconds:.1f} s and {large.megabytes:.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    child(*sys.argv[1:])
