"""Models as `.mat` and `.npz` files."""

import io
import json
from dataclasses import asdict
from typing import Any

import numpy as np
import scipy.io

from netlist_mor.emitters.header import quality_lines
from netlist_mor.models.descriptor import Descriptor
from netlist_mor.models.expression import Call, Expression, Name
from netlist_mor.models.macromodel import FORMAT, FORMAT_VERSION, Macromodel

_DENSE_UP_TO = 2000


def render_mat(system: Descriptor, info: str) -> bytes:
    """G, C, B and L: dense for a reduced model, sparse for a large system."""
    matrices = {"G": system.G, "C": system.C, "B": system.B, "L": system.L}
    variables = {name: m.toarray() if system.order <= _DENSE_UP_TO else m for name, m in matrices.items()}
    buffer: Any = io.BytesIO()
    scipy.io.savemat(buffer, {**variables, "info": info}, do_compression=True)
    return bytes(buffer.getvalue())


def render_model_mat(model: Macromodel) -> bytes:
    lines = ["H(s) = L (G + sC)^-1 B", f"pins: {' '.join(model.pins)}", *quality_lines(model.quality)]
    lines += ["the matrices are those at the defaults of the parameters"] * (model.family is not None)
    return render_mat(model.descriptor(), "; ".join(lines))


def _tree(expression: Expression) -> object:
    if isinstance(expression, Call):
        return [expression.function, *map(_tree, expression.arguments)]
    return expression.name if isinstance(expression, Name) else expression


def render_saved(model: Macromodel) -> bytes:
    header = {
        "format": FORMAT,
        "version": 1 if model.family is None and model.chaos is None else FORMAT_VERSION,
        "name": model.name,
        "pins": model.pins,
        "z0": model.z0,
        "quantity": model.quantity,
        "reference": model.reference,
        "notes": model.notes,
        "quality": {key: value for key, value in asdict(model.quality).items() if key != "ranges"},
    }
    system, A = model.system, model.system.A.tocoo()
    arrays: dict[str, Any] = {"A_rows": A.row, "A_columns": A.col, "A_values": A.data}
    arrays |= {"B": system.B, "C": system.C, "D": system.D}
    if model.frequencies is not None:
        arrays["frequencies"] = model.frequencies
    if model.projection is not None:
        arrays |= {f"projection_{name}": getattr(model.projection, name).toarray() for name in "GCBL"}
    if family := model.family:
        header |= {
            "ranges": [asdict(each) for each in family.ranges],
            "factors": [_tree(each) for each in family.factors.expressions],
        }
        arrays |= {f"family_{name}": getattr(family, name) for name in "GCBL"}
    if chaos := model.chaos:
        variables = [asdict(each) | {"sharing": each.sharing.value} for each in chaos.variables.variables]
        header |= {"variables": variables, "probes": chaos.probes}
        arrays |= {
            "degrees": chaos.degrees,
            "correlated": chaos.variables.correlated,
            "root": chaos.variables.root,
        }
    buffer = io.BytesIO()
    np.savez_compressed(buffer, header=np.array(json.dumps(header)), **arrays)
    return buffer.getvalue()
