"""The whole command on an extracted netlist, and on one of ten times the size.

python benchmarks/elimination.py [ELEMENTS]
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))

import generate


def main(elements: int) -> None:
    times = []
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in.sp"), Path(folder, "out.sp")
        for size in (elements // 10, elements):
            source.write_text(generate.extracted(size // 100))
            start = time.perf_counter()
            command = [sys.executable, "-m", "netlist_mor", "reduce", str(source), "-o", str(output)]
            summary = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            times.append(time.perf_counter() - start)
            memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
            print(f"{summary.splitlines()[0]}: {times[-1]:.1f} s, {memory:.0f} MB")
    print(f"ten times the size takes {times[1] / times[0]:.1f} times as long")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
