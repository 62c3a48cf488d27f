"""The verb `convert`."""

from collections.abc import Mapping
from pathlib import Path

from netlist_mor.parsers.formats import Source
from netlist_mor.paths import StrPath
from netlist_mor.pipelines.convert import TouchstoneOptions, run_convert
from netlist_mor.reporting.progress import Progress, silent
from netlist_mor.results.convert import Conversion
from netlist_mor.settings import PARAMETERS, check_choice


def convert(
    source: Source,
    output: StrPath,
    *,
    parameter: str | None = None,
    z0: float | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    points: int | None = None,
    subckt: str | None = None,
    at: Mapping[str, float] | None = None,
    complete: bool = False,
    dialect: str | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Conversion:
    """Write a file in another format, with nothing reduced.

    Parameters
    ----------
    source : path, skrf.Network, PySpice circuit, matrices or Model
        What to convert.
    output : path
        Its extension tells the format.
    parameter : {"s", "y", "z", "h", "g"}, optional
        For Touchstone output; by default, the letter of the extension.
    z0 : float, optional
        For Touchstone output: the reference of every port, in ohms.
    fmin, fmax : float, optional
        In hertz: the band of the samples that are kept, or the ends of the sweep of a model or a netlist.
    points : int, optional
        The length of that sweep; 401 by default.
    subckt : str, optional
        The subcircuit to convert.
    at : mapping, optional
        Values at which to fix the parameters of a saved model. The others keep their defaults.
    complete : bool
        Take S12 and S22 of half a measurement from S21 and S11.
    dialect : {"ngspice", "hspice", "ltspice", "pspice", "xyce", "spectre"}, optional
        The simulator that a netlist is written for, and that a model or SPEF is written for as SPICE. By
        default, it is told from the cards of the netlist, or of the one that a saved model came from.
    jobs : int, optional
        Threads; one per core by default.
    progress : callable, optional
        Called with the name of a stage and the share of it that is done.

    Returns
    -------
    Conversion

    Raises
    ------
    InputError
        For bad input, or a format that cannot hold it.

    Examples
    --------
    >>> from pathlib import Path
    >>> import netlist_mor
    >>> cards = [f"R{k} n{k} n{k + 1} 1\\nC{k} n{k + 1} 0 5f" for k in range(300)]
    >>> _ = Path("line.sp").write_text("\\n".join(["* a line", ".subckt line n0 n300", *cards, ".ends"]))
    >>> _ = netlist_mor.convert("line.sp", "line.s2p", fmax=1e9, points=11)
    >>> netlist_mor.read("line.s2p").s.shape
    (11, 2, 2)
    """
    parameter = parameter and check_choice("parameter", parameter.lower(), PARAMETERS)
    wanted = TouchstoneOptions(parameter, z0, fmin, fmax, points, complete)
    return run_convert(source, Path(output), wanted, subckt, at, dialect, jobs, progress)
