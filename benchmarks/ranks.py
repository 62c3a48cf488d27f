"""Two MPI ranks against one, each with one thread, on an RC mesh with 12 pins: with variation, and without.

python benchmarks/ranks.py [NODES]
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))

import generate


def one_rank(source: str) -> None:
    """The engine runs from the first factorisation to the writing."""
    from mpi4py.MPI import COMM_WORLD

    import netlist_mor

    marks: dict[str, float] = {}
    result = netlist_mor.reduce(
        source,
        f"{source}.small.sp",
        jobs=1,
        comm=COMM_WORLD,
        progress=lambda stage, _: marks.setdefault(stage, time.perf_counter()),
    )
    if COMM_WORLD.Get_rank() == 0:
        print(json.dumps([marks["writing"] - marks["factorising"], result.order, result.error]))


def main(nodes: int) -> None:
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    for circuit in (generate.varied_mesh, generate.mesh):
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "mesh.sp")
            source.write_text(circuit(round(nodes**0.5), 12))
            best: dict[int, tuple[float, float]] = {}
            for ranks in (1, 2) * 2:  # in turns, so that a slow spell of the machine hits both
                start = time.perf_counter()
                command = [launcher, "-n", str(ranks), sys.executable, __file__, str(source)]
                engine, order, error = json.loads(
                    subprocess.run(command, capture_output=True, check=True).stdout
                )
                times = engine, time.perf_counter() - start
                best[ranks] = min(times, best.get(ranks, times))
                print(
                    f"{circuit.__name__}, {ranks} rank(s): engine {engine:.1f} s, whole {times[1]:.1f} s, "
                    f"order {order}, error {error:.2%}",
                    flush=True,
                )
        print(
            f"two ranks against one: engine {best[1][0] / best[2][0]:.2f}x, whole "
            f"{best[1][1] / best[2][1]:.2f}x"
        )


if __name__ == "__main__":
    argument = sys.argv[1] if len(sys.argv) > 1 else "200000"
    main(int(argument)) if argument.isdecimal() else one_rank(argument)
