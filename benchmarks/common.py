"""Timing that all benchmarks share."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))

import generate

__all__ = ["Process", "command", "corpus_file", "generate", "in_turns", "process"]

_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)[2]
print("", time.perf_counter() - start, usage.ru_maxrss, sep="\\n", end="")
"""
"""A process inherits the peak memory of its parent, so a small one starts it."""


@dataclass(frozen=True)
class Process:
    seconds: float
    megabytes: float
    result: dict


def process(*words: object, folder: str | None = None) -> Process:
    """One whole process. What it prints, if anything, is JSON."""
    launcher = [sys.executable, "-c", _LAUNCHER]
    printed = subprocess.check_output([*launcher, *map(str, words)], cwd=folder, text=True)
    result, seconds, kilobytes = printed.rsplit("\n", 2)
    return Process(float(seconds), int(kilobytes) / 1024, json.loads(result or "{}"))


def command(verb: str, source: str | Path, *options: object, suffix: str = ".sp") -> Process:
    """`netlist-mor` on a file, or on a text."""
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(source, str):
            text, source = source, Path(folder, f"in{suffix}")
            source.write_text(text)
        output = [] if verb == "stats" else ["-o", "out.sp"]
        words = [
            sys.executable,
            "-m",
            "netlist_mor",
            verb,
            source.resolve(),
            *output,
            "--json",
            "out.json",
            "--quiet",
        ]
        done = process(*words, *options, folder=folder)
        return Process(done.seconds, done.megabytes, json.loads(Path(folder, "out.json").read_text()))


def in_turns(*tasks: Callable[[], object], rounds: int = 3) -> list[float]:
    """The best time of each. They take turns, so that a slow spell of the machine hits them alike."""
    best = [float("inf")] * len(tasks)
    for _ in range(rounds):
        for index, task in enumerate(tasks):
            start = time.perf_counter()
            task()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def corpus_file(pattern: str) -> list[Path]:
    """The public benchmark files under the folder that the variable CORPUS names; none, if it is not set."""
    found = sorted(Path(os.environ["CORPUS"]).rglob(pattern)) if "CORPUS" in os.environ else []
    if not found:
        print(f"skipped: no {pattern} under $CORPUS")
    return found
