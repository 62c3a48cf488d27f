"""The verb `reduce`."""

from collections.abc import Sequence

from netlist_mor.parallel.checkpoint import checkpoint_for
from netlist_mor.parallel.ranks import Communicator, Ranks
from netlist_mor.parsers.formats import Source
from netlist_mor.paths import StrPath
from netlist_mor.pipelines.reduce.run import Request, run_reduce
from netlist_mor.reporting.progress import Progress, silent
from netlist_mor.results.reduce import Reduction
from netlist_mor.settings import DEFAULT_SIGMAS, DEFAULT_TOL, FORMS, METHODS


def reduce(
    source: Source,
    output: StrPath | None = None,
    *,
    fmax: float | None = None,
    fmin: float = 0.0,
    tol: float = DEFAULT_TOL,
    method: str = METHODS[0],
    profile: str | None = None,
    bench: StrPath | Sequence[StrPath] = (),
    subckt: str | None = None,
    keep: Sequence[str] = (),
    vary: Sequence[str] = (),
    fix: Sequence[str] = (),
    sigmas: float = DEFAULT_SIGMAS,
    form: str = FORMS[0],
    candidates: int | None = None,
    noise: bool | None = None,
    temp: tuple[float, float] | None = None,
    checkpoint: StrPath | None = None,
    dialect: str | None = None,
    jobs: int | None = None,
    comm: Communicator = None,
    distribute: bool = False,
    progress: Progress = silent,
) -> Reduction:
    """Reduce a netlist, the parasitics of a SPEF or DSPF file, or MNA matrices.

    Parameters
    ----------
    source : path, PySpice circuit, tuple or mapping
        A file, or the matrices ``(G, C, B[, L])`` of H(s) = L (G + sC)⁻¹ B, also by name.
    output : path, optional
        Where to write the result. Its extension tells the format.
    fmax : float, optional
        The top of the band, in hertz. By default it follows from the deck's analyses, or is 10 GHz.
    fmin : float
        The bottom of the band, in hertz.
    tol : float
        The relative error allowed.
    method : {"adaptive", "paper"}
        Ours, or the published scheme, which is slower and gives larger models.
    profile : {"analog", "digital"}, optional
        What the wiring between devices must keep: all that any device could sense, or only logic timing. The
        default is "digital" for SPEF, and else "analog".
    bench : path or sequence of paths, optional
        Decks that include `source`. ngspice runs them, commands and all, and the netlist is reduced as far as
        their figures allow.
    subckt : str, optional
        Reduce only this subcircuit.
    keep : str or sequence of str, optional
        Nodes to keep, also of lower subcircuits, or whole nets; a name may hold ``*`` and ``?``.
    vary : str or sequence of str, optional
        Variation to declare, as ``"w uniform 0.8 1.2"``, ``"t normal 1 0.03"`` or ``"r lognormal 1 0.2"``.
    fix : str or sequence of str, optional
        Parameters to hold at their defaults, for a smaller model; a name may hold ``*``.
    sigmas : float
        How far a normal or log-normal variable is covered.
    form : {"exact", "taylor", "hermite"}
        How values depend on the parameters in the model.
    candidates : int, optional
        The number of points in frequency and parameters from which samples are chosen.
    noise : bool, optional
        Whether projected models have thermal noise. By default they do if a deck runs a noise analysis.
    temp : pair of float, optional
        The temperatures to cover, in degrees Celsius; by default -40 to 125, and any that a deck sets.
    checkpoint : path, optional
        A folder in which solves are kept, to resume from. By default, a long run makes one beside `output`.
    dialect : {"ngspice", "hspice", "ltspice", "pspice", "xyce", "spectre"}, optional
        The simulator that the netlist is written for; by default, told from its cards.
    jobs : int, optional
        Threads; one per core by default.
    comm : mpi4py.MPI.Comm, optional
        Ranks that share the work. All make the same call, and rank 0 writes.
    distribute : bool
        Split the matrices, their factors and the basis by rows over the ranks of `comm`. Only rank 0 then
        reads and holds the model; the others get its parts and notes. It needs the extra ``[cluster]``.
    progress : callable, optional
        Called with the name of a stage and the share of it that is done.

    Returns
    -------
    Reduction
        A missed tolerance is no exception: see `Reduction.met`.

    Raises
    ------
    InputError
        For bad input, with file, line and cause.
    SimulatorError
        If ngspice cannot run a `bench`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import netlist_mor
    >>> cards = [f"R{k} n{k} n{k + 1} 1\\nC{k} n{k + 1} 0 5f" for k in range(300)]
    >>> _ = Path("line.sp").write_text("\\n".join(["* a line", ".subckt line n0 n300", *cards, ".ends"]))
    >>> result = netlist_mor.reduce("line.sp", "small.sp", fmax=5e9)
    >>> result.met, result.passive, result.order < 10
    (True, True, True)
    """
    keep, vary, fix = ([words] if isinstance(words, str) else words for words in (keep, vary, fix))
    tuning = {
        "tol": tol,
        "fmin": fmin,
        "method": method,
        "sigmas": sigmas,
        "form": form,
        "candidates": candidates,
        "noise": noise,
        "temp": temp,
    }
    request = Request(
        source, output, fmax, profile, tuning, bench, subckt, keep, vary, fix, dialect, distribute
    )
    return run_reduce(request, checkpoint_for(checkpoint, output), jobs, Ranks(comm), progress)
