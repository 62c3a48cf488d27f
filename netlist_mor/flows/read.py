"""The verb `read`."""

from typing import Any

from netlist_mor.errors import InputError
from netlist_mor.flows.inputs import load
from netlist_mor.flows.model import Model
from netlist_mor.flows.outputs import StrPath, as_network
from netlist_mor.models.macromodel import Macromodel
from netlist_mor.models.samples import Samples


def read(path: StrPath) -> Any:
    """A saved `.npz` as a `Model`, or a Touchstone file as a `skrf.Network` of single-ended S parameters."""
    loaded = load(path)
    if isinstance(loaded.data, Macromodel):
        return Model._of(loaded.data, loaded.files)
    if isinstance(loaded.data, Samples):
        return as_network(loaded.data, loaded.name)
    raise InputError(
        "read takes a saved model or a Touchstone file; `reduce` and `check` take this one", path
    )
