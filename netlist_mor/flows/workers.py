"""What a verb runs on: ranks, threads and a checkpoint."""

from pathlib import Path
from typing import Any

from netlist_mor.flows.outputs import StrPath
from netlist_mor.numerics.checkpoint import Checkpoint

Communicator = Any
"""An mpi4py communicator. All its ranks must make the same call; they share the work, and rank 0 writes."""

_LONG_RUN = 30.0  # seconds


def checkpoint_for(folder: StrPath | None, output: StrPath | None) -> Checkpoint | None:
    """In `folder` from the start; otherwise beside the output, once the run proves long."""
    if folder is not None:
        return Checkpoint(Path(folder), 0.0)
    return None if output is None else Checkpoint(Path(f"{Path(output)}.checkpoint"), _LONG_RUN)
