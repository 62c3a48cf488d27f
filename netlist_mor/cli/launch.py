"""Whether an MPI launcher started the command, and if so, what this process should do."""

import ctypes
import os
import select
import signal
import stat
import sys
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NoReturn

from netlist_mor.errors import NetlistMorError

_RANK_AND_SIZE = (
    ("PMI_RANK", "PMI_SIZE"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_ID", "PMI_SIZE"),
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
)
_PATIENCE = 300.0
"""Seconds for all ranks to start MPI."""

_ON_PARENTS_DEATH = 1  # PR_SET_PDEATHSIG

_APART = "NETLIST_MOR_MPI=0 makes each rank run its own command"


@dataclass(frozen=True)
class Launch:
    """`comm` holds the ranks that run this very command. Only the first of them speaks and writes."""

    comm: Any = None
    is_first: bool = True
    warning: str | None = None


def launch(command: object) -> Launch:
    """MPI is imported only under a launcher. Ranks with other commands, or other folders, work apart."""
    rank, size = _rank_and_size()
    if not rank or size == "1" or os.environ.get("NETLIST_MOR_MPI") == "0":
        return Launch()
    if find_spec("mpi4py") is None:
        return _alone(rank, "mpi4py is missing (the extra [mpi] brings it)")
    # Spinning ranks would starve those that share a core.
    os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
    world = _world()
    if world is None or world.Get_size() == 1:
        return _alone(
            rank,
            "MPI cannot join the ranks (it needs the launcher of mpi4py's own library, or srun --mpi=pmi2, "
            "and starts only once in each launch)",
        )
    own = command, Path.cwd()
    comm = world.Split(world.allgather(own).index(own), world.Get_rank())
    return Launch(comm, comm.Get_rank() == 0)


def _alone(rank: str, cause: str) -> Launch:
    return Launch(None, rank == "0", f"{cause}, so rank 0 works alone and the others do nothing; {_APART}")


def _rank_and_size() -> tuple[str, str]:
    """Empty where unknown. Slurm's come last, since mpiexec may start its own helpers with srun."""
    for rank, size in _RANK_AND_SIZE:
        if rank in os.environ:
            return os.environ[rank], os.environ.get(size, "")
    size = os.environ.get("SLURM_STEP_NUM_TASKS", "")  # a batch script has a rank too, but no step
    return os.environ.get("SLURM_PROCID", "") if size else "", size


def _world() -> Any:
    """COMM_WORLD, or None if MPI cannot start.

    An MPI_Init that fails ends its process, and one that works cannot be repeated. So a child tries it, and
    if it works, goes on as the rank, while the parent only passes its exit code on.
    """
    if "mpi4py.MPI" in sys.modules or not hasattr(os, "fork"):
        return _import_world()
    if _has_lost_launcher() or _has_started_before():
        return None
    reader, writer = os.pipe()
    sys.stdout.flush()
    child = os.fork()
    if child == 0:
        os.close(reader)
        if sys.platform == "linux":  # a launcher that kills the parent must not leave the rank running
            ctypes.CDLL(None).prctl(_ON_PARENTS_DEATH, signal.SIGKILL)
        return _start_in_child(writer)
    os.close(writer)
    interrupt = signal.signal(signal.SIGINT, signal.SIG_DFL)  # launchers signal the child as well
    with os.fdopen(reader, "rb") as pipe:
        has_answered = bool(select.select([pipe], [], [], _PATIENCE)[0])
        if has_answered and pipe.read(1):
            _end_with(child)
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    signal.signal(signal.SIGINT, interrupt)
    if not has_answered:
        raise NetlistMorError(f"not all ranks have started MPI within {_PATIENCE:g} s; {_APART}")
    return None


def _import_world() -> Any:
    try:
        return import_module("mpi4py.MPI").COMM_WORLD
    except (ImportError, RuntimeError):
        return None


def _has_lost_launcher() -> bool:
    """A program in between may have closed the launcher's socket. MPI would write to what has its number."""
    try:
        return "PMI_FD" in os.environ and not stat.S_ISSOCK(os.fstat(int(os.environ["PMI_FD"])).st_mode)
    except (OSError, ValueError):
        return True


def _has_started_before() -> bool:
    """A second start upsets Open MPI's launcher. The first leaves a mark in the launcher's own folder."""
    folder, job, rank = (os.environ.get(f"PMIX_{name}") for name in ("SERVER_TMPDIR", "NAMESPACE", "RANK"))
    if not (folder and job and rank):
        return False
    try:
        Path(folder, f"netlist-mor.{job}.{rank}").touch(exist_ok=False)
    except OSError as error:
        return isinstance(error, FileExistsError)
    return False


def _start_in_child(parent: int) -> Any:
    """Silently, since every rank would print a stack of errors."""
    streams = {number: os.dup(number) for number in (1, 2)}
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for number in streams:
        os.dup2(nowhere, number)
    if (world := _import_world()) is None:
        os._exit(1)
    for number, saved in streams.items():
        os.dup2(saved, number)
    os.write(parent, b"+")
    for number in (*streams.values(), nowhere, parent):
        os.close(number)
    return world


def _end_with(child: int) -> NoReturn:
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if code < 0 and -code not in (signal.SIGINT, signal.SIGTERM):
        cause = "; it may have run out of memory" if -code == signal.SIGKILL else ""
        text = f"rank {_rank_and_size()[0]} was killed by {signal.Signals(-code).name}{cause}"
        os.write(2, f"netlist-mor: {text}\n".encode())
        os.kill(os.getpid(), signal.SIGKILL)  # a launcher may take a plain exit for no reason to end the job
    os._exit(code if code >= 0 else 128 - code)
