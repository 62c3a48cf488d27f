"""Whether an MPI launcher started the command, and if so, what this process should do."""

import os
from dataclasses import dataclass
from typing import Any

_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")


@dataclass(frozen=True)
class Launch:
    """`comm` holds the ranks that run this very command. Only the first of them speaks and writes."""

    comm: Any = None
    is_first: bool = True
    warning: str | None = None


def launch(command: object) -> Launch:
    """MPI is imported only under a launcher. Ranks with other commands, or other folders, work apart."""
    size, rank = (
        next((os.environ[name] for name in names if name in os.environ), "") for names in (_SIZES, _RANKS)
    )
    if not rank or size == "1" or os.environ.get("NETLIST_MOR_MPI") == "0":
        return Launch()
    # Spinning ranks would starve those that share a core.
    os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
    try:
        from mpi4py.MPI import COMM_WORLD as world
    except (ImportError, RuntimeError):
        return Launch(
            None,
            rank == "0",
            "mpi4py or its MPI library is missing, so rank 0 works alone; the extra [mpi] brings both",
        )
    if world.Get_size() == 1 and size:
        return Launch(
            None, rank == "0", "mpi4py and the launcher are of different MPI libraries, so rank 0 works alone"
        )
    own = command, os.getcwd()  # noqa: PTH109
    comm = world.Split(world.allgather(own).index(own), world.Get_rank())
    return Launch(comm, comm.Get_rank() == 0)
