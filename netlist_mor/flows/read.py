"""The verb `read`."""

from pathlib import Path

from netlist_mor.flows.results import Model, StrPath
from netlist_mor.parsers.saved import read_saved


def read(path: StrPath) -> Model:
    """Open a model that was saved as `.npz`."""
    return Model._of(read_saved(Path(path)), (Path(path),))
