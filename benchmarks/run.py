"""Measures the product beside its peers, in one run.

python benchmarks/run.py [SECTION...]

It needs the extras [bench,cluster]. The variable CORPUS names a folder of public benchmark files, and
NGSPICE_NEW a second ngspice; what needs them is skipped otherwise. All sections together take about an hour.
"""

import bz2
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import corners
import fitting
import parametric
import projection
import scaling
import solvers
import stats
from common import corpus_file, generate, in_turns, process

import netlist_mor
from netlist_mor.simulators import ngspice


def start() -> None:
    def quietly(code: str) -> None:
        process(sys.executable, "-c", f"import io, sys; sys.stdout = io.StringIO(); {code}")

    numpy, ours = in_turns(
        lambda: quietly("import numpy"),
        lambda: quietly("from netlist_mor.cli.main import main; main(['--help'])"),
        rounds=9,
    )
    print(f"--help: {ours:.3f} s, {ours / numpy:.2f}x the import of numpy")


def gain() -> None:
    """The deck's own run, or a pulse into each subcircuit."""
    names = "bus", "mesh", "supply", "rc_pair", "rlc_line", "grid_deck"
    cases = {name: generate.CIRCUITS[name]() for name in names}
    for path in corpus_file("ibmpg1t.spice.bz2"):
        cases["ibmpg1t"] = bz2.decompress(path.read_bytes()).decode()
    for name, text in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "in.sp").write_text(text)
            began = time.perf_counter()
            result = netlist_mor.reduce(Path(folder, "in.sp"))
            print(f"{name}: {result.order} states in {time.perf_counter() - began:.1f} s")
        part, texts = result.parts[0], (text, result.netlist)
        simulators = fitting.simulators()[: 1 if name == "ibmpg1t" else None]  # KLU takes too long on it
        for os.environ["NGSPICE"] in simulators:
            if ".tran" in text:
                before, after = (
                    ngspice.simulate(each.replace(".tran", f"{fitting.klu()}\n.tran")).seconds
                    for each in texts
                )
            else:
                before, after = (fitting.simulation_time(each, part.ports, 1e10) for each in texts)
            sizes = f"{part.elements_before:,} -> {part.elements_after:,} elements, error {result.error:.2%}"
            print(
                f"  {sizes}, {ngspice.version()}: {before:.2f} s -> {after:.3f} s, {before / after:.0f}x",
                flush=True,
            )


def extractions() -> None:
    """The elements that each profile leaves of public SPEF files and extracted netlists."""
    for pattern in ("*.spef", "*_pex_3.spice", "*.pex.netlist"):
        for path in corpus_file(pattern):
            totals = [netlist_mor.reduce(path, profile=each).to_dict() for each in ("analog", "digital")]
            sizes = [totals[0]["elements_before"], *(each["elements_after"] for each in totals)]
            print("{}: {:,} elements, analog {:,}, digital {:,}".format(path.name, *sizes), flush=True)


SECTIONS = {
    "start": start,
    "released": solvers.against_the_release,
    "distribute": solvers.distributed,
    "largest-mesh": solvers.ten_million,
    "parsing": projection.parsing,
    "pymor": projection.against_pymor,
    "floor": projection.against_the_floor,
    "gain": gain,
    "extractions": extractions,
    "triplets": corners.triplets,
    "varied-grid": corners.power_grid,
    "fits": fitting.corpus_fits,
    "scikit-rf": fitting.against_scikit_rf,
    "subcircuits": fitting.subcircuits,
    "pivoting": fitting.pivoting,
    "delays": fitting.delays,
    "check": fitting.passivity_check,
    "155-ports": fitting.largest,
    "table-two": parametric.stand_ins,
    "algorithm-one": parametric.against_algorithm_one,
    "stats": stats.accuracy,
    "stats-memory": stats.memory,
    "stats-large": stats.large,
    "workers": scaling.threads_and_ranks,
    "ranks": scaling.large_mesh,
    "size": scaling.ten_times,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - SECTIONS.keys():
        sys.exit(f"there is no section {min(unknown)}; choose from {', '.join(SECTIONS)}")
    if len(sys.argv) == 2:
        print(f"## {sys.argv[1]}", flush=True)
        SECTIONS[sys.argv[1]]()
    else:  # each in a process of its own, whose peak memory is its own
        chosen = sys.argv[1:] or SECTIONS
        sys.exit(sum(subprocess.call([sys.executable, __file__, section]) != 0 for section in chosen))
