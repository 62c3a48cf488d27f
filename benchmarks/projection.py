"""The default method against the paper's scheme, and two threads against one, on an RC mesh.

python benchmarks/projection.py [NODES]
"""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))

import generate

from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.flows.ports import pin_promise
from netlist_mor.flows.whole import linear_subcircuit
from netlist_mor.models.settings import DEFAULT_FMAX, DEFAULT_TOL, Settings
from netlist_mor.numerics.pool import open_pool
from netlist_mor.parsers.spice.reader import parse_netlist
from netlist_mor.reduction.methods import Engine


def main(nodes: int) -> None:
    hierarchy = Hierarchy(parse_netlist(generate.mesh(round(nodes**0.5), pins=8), Path("mesh.sp")))
    circuit, system = linear_subcircuit(hierarchy, hierarchy.only_subcircuit(None))
    print(f"RC mesh of {system.order:,} nodes and 8 pins; the engine alone, measurement included")

    times: dict[tuple[str, int], float] = {}
    # The runs take turns, so that a slow spell of the machine hits them alike.
    for method, jobs in [("adaptive", 1), ("adaptive", 2)] * 5 + [("paper", 2)]:
        settings = Settings(DEFAULT_TOL, 0.0, DEFAULT_FMAX, method)
        with open_pool(jobs) as pool:
            start = time.perf_counter()
            found = Engine(settings, pool).project(system, pin_promise(circuit, system, settings))
            seconds = time.perf_counter() - start
        assert found is not None
        times[method, jobs] = min(seconds, times.get((method, jobs), seconds))
        result = f"order {found.outcome.model.order}, error {found.quality.error:.1e}"
        print(f"{method:>8}, {jobs} thread(s): {seconds:6.2f} s, {result}")
    one, two, paper = times.values()
    print(f"default against the paper's scheme: {paper / two:.1f}x")
    print(f"two threads against one: {one / two:.2f}x")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
