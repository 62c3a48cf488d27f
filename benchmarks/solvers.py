"""Large networks: against the release at ee53867, by back end, and split over ranks. Whole commands."""

import bz2
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import Process, command, corpus_file, generate, process

RELEASE, ROUNDS = "ee53867", 2
DEFAULT = "rslab"  # what an install with no extra uses


def inputs() -> dict[str, str]:
    return {
        "RC mesh, 250,000 nodes": generate.mesh(500, 8),
        "3-D RC mesh, 100,000 nodes": generate.stack(100),
        "RLC plane, 200,000 unknowns": generate.supply(200),
        "power grid, 153,000 nodes": generate.chip_deck(175),
        **{x.name: bz2.decompress(x.read_bytes()).decode() for x in corpus_file("ibmpg1t.spice.bz2")},
    }


def reduced(text: str, **environment: str) -> Process:
    """On one thread."""
    before = dict(os.environ)
    os.environ.update(environment, OMP_NUM_THREADS="1")
    try:
        return command("reduce", text, "--jobs", 1)
    finally:
        os.environ.clear()
        os.environ.update(before)


def figures(done: Process) -> str:
    sizes = f"{done.result['order']} states, {done.result['elements_after']:,} elements"
    return f"{done.seconds:.1f} s, {done.megabytes:,.0f} MB, {sizes}"


def against_the_release() -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for part in ("parsers", "emitters"):
            shutil.move(Path(folder, part), Path(folder, "netlist_mor"))
        for name, text in inputs().items():
            ways = {RELEASE: {"PYTHONPATH": folder}} | {
                x: {"NETLIST_MOR_SOLVER": x} for x in (DEFAULT, "pardiso")
            }
            rounds = [{way: reduced(text, **each) for way, each in ways.items()} for _ in range(ROUNDS)]
            best = {way: min((each[way] for each in rounds), key=lambda x: x.seconds) for way in ways}
            print(name)
            for way, done in best.items():
                print(f"  {way}: {figures(done)}: {best[RELEASE].seconds / done.seconds:.1f}x", flush=True)


def ten_million() -> None:
    text = generate.mesh(1827, 8)
    print(f"{text.count(chr(10)) - 3:,} elements: {figures(reduced(text, NETLIST_MOR_SOLVER=DEFAULT))}")


def distributed() -> None:
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    for name, text in (("3-D", generate.stack(160, 16)), ("2-D", generate.mesh(1000, 8))):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "in.sp").write_text(text)
            for ranks in (1, 2, 4):
                done = process(launcher, "-n", ranks, sys.executable, __file__, folder=folder)
                peaks = [float(Path(folder, f"peak{rank}").read_text()) for rank in range(ranks)]
                result = json.loads(Path(folder, "out.json").read_text())
                print(
                    f"{name} mesh on {ranks}: {done.seconds:.0f} s, {list(map(round, peaks))} MB, "
                    f"{result['order']} states, error {result['error']:.4%}",
                    flush=True,
                )


def one_rank() -> None:
    """Leaves its peak memory in a file."""
    words = [
        "reduce",
        "in.sp",
        "-o",
        "out.sp",
        "--json",
        "out.json",
        "--quiet",
        "--distribute",
        "--jobs",
        "1",
    ]
    child = os.posix_spawn(sys.executable, [sys.executable, "-m", "netlist_mor", *words], os.environ)
    Path(f"peak{os.environ['PMI_RANK']}").write_text(str(os.wait4(child, 0)[2].ru_maxrss / 1024))


if __name__ == "__main__":
    one_rank()
