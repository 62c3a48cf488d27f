"""Runs a deck in ngspice, and reads its binary raw file."""

import os
import re
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.errors import SimulatorError
from netlist_mor.netlist.dialects import RULES
from netlist_mor.parallel.children import run_program

_FAILURE = re.compile(r"(?i)\berror\b(?!\s*=)|abort|too small|failed!")
_SPECIAL_IN_COMMANDS = re.compile(r"""["'`;$&<>(){}!#,\n]""")


@dataclass(frozen=True)
class Plot:
    """The vectors of one analysis by lower-case name: `v(out)`, `i(v1)`. `scale` is its time or sweep."""

    analysis: str
    scale: Array
    vectors: dict[str, Array]


@dataclass(frozen=True)
class Simulation:
    plots: list[Plot]
    seconds: float


@dataclass(frozen=True)
class Batch:
    """What a run printed, and the first error that it reported, if any."""

    output: str
    seconds: float
    complaint: str


def executable() -> str:
    """On Windows, `ngspice` opens a window and prints nothing; `ngspice_con` is the one for a console."""
    names = [os.environ["NGSPICE"]] if "NGSPICE" in os.environ else ["ngspice_con", "ngspice"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        raise SimulatorError("ngspice is not on the PATH; install it, or name it in the variable NGSPICE")
    return path


def version() -> str:
    banner = subprocess.run([executable(), "--version"], capture_output=True, text=True, check=False).stdout
    match = re.search(r"ngspice-(\S+)", banner)
    return f"ngspice {match[1]}" if match else "ngspice"


def simulate(deck: str, dialect: str = "ngspice") -> Simulation:
    """Run `deck` in a folder of its own, without the user's start-up file."""
    command = [executable(), "-n", "-b", "-r", "out.raw"]
    if behavior := RULES[dialect].ngbehavior:
        command += ["-D", f"ngbehavior={behavior}"]
    environment = {name: value for name, value in os.environ.items() if name != "SPICE_ASCIIRAWFILE"}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.sp").write_text(deck, "utf-8")
        start = time.perf_counter()
        done = run_program([*command, "deck.sp"], folder, environment)
        seconds = time.perf_counter() - start
        raw = Path(folder, "out.raw")
        plots = read_raw(raw.read_bytes()) if raw.exists() else []
    messages = (done.stderr + done.stdout).decode("utf-8", "replace")
    if done.returncode or not plots or "simulation(s) aborted" in messages:
        raise SimulatorError(f"ngspice failed: {_complaint(messages) or ' | '.join(_lines(messages)[:4])}")
    return Simulation(plots, seconds)


def run_as_user(deck: Path, folder: Path, timeout: float | None) -> Batch:
    """Run `deck` with its control blocks, from `folder` and with the start-up file that is found there.

    The exit code is ignored: it is 1 for any deck whose analyses are all in a control block.
    """
    # ngspice puts this folder into a command, with no quotes.
    inputs = os.curdir if _SPECIAL_IN_COMMANDS.search(str(folder)) else str(folder)
    # Threads that spin while they wait make runs side by side many times slower.
    environment = {"OMP_WAIT_POLICY": "passive", "NGSPICE_INPUT_DIR": inputs, **os.environ}
    start = time.perf_counter()
    try:
        done = run_program([executable(), "-b", str(deck)], folder, environment, timeout)
    except subprocess.TimeoutExpired:
        return Batch("", time.perf_counter() - start, "it did not finish")
    output, errors = (
        text.decode("utf-8", "replace").replace("\r", "\n") for text in (done.stdout, done.stderr)
    )
    crash = f"it crashed with signal {-done.returncode}" if done.returncode < 0 else ""
    return Batch(output, time.perf_counter() - start, crash or _complaint(errors) or _complaint(output))


def _lines(messages: str) -> list[str]:
    return [line.strip() for line in messages.splitlines() if line.strip() and "Reference value" not in line]


def _complaint(messages: str) -> str:
    """The first error and the lines after it, or nothing."""
    lines = _lines(messages)
    start = next((k for k, line in enumerate(lines) if _FAILURE.search(line)), len(lines))
    return " | ".join(lines[start : start + 4])


def read_raw(data: bytes) -> list[Plot]:
    plots = []
    position = 0
    while (end := data.find(b"\nBinary:\n", position)) >= 0:
        header, _, variables = data[position:end].decode("utf-8", "replace").partition("\nVariables:\n")
        fields = dict(line.split(":", 1) for line in header.splitlines() if ":" in line)
        names = [line.split()[1].lower() for line in variables.splitlines()]
        kind = np.dtype(complex if "complex" in fields["Flags"] else float)
        start = end + len(b"\nBinary:\n")
        points = min(int(fields["No. Points"]), (len(data) - start) // (len(names) * kind.itemsize))
        table = np.frombuffer(data, kind, points * len(names), start).reshape(points, len(names))
        position = start + table.nbytes
        if points:
            plots.append(
                Plot(fields["Plotname"].strip(), table[:, 0].real, dict(zip(names, table.T, strict=True)))
            )
    return plots
