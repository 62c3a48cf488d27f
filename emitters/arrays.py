"""Models as `.mat` and `.npz` files."""

import io
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from netlist_mor.emitters.header import quality_lines
from netlist_mor.systems.descriptor import Descriptor
from netlist_mor.systems.macromodel import FORMAT, Macromodel

_DENSE_UP_TO = 2000


def render_mat(system: Descriptor, info: str) -> bytes:
    """G, C, B and L: dense for a reduced model, sparse for a large system."""
    matrices = {"G": system.G, "C": system.C, "B": system.B, "L": system.L}
    variables = {name: m.toarray() if system.order <= _DENSE_UP_TO else m for name, m in matrices.items()}
    buffer: Any = io.BytesIO()
    scipy.io.savemat(buffer, {**variables, "info": info}, do_compression=True)
    return bytes(buffer.getvalue())


def render_model_mat(model: Macromodel, path: Path) -> bytes:
    lines = ["H(s) = L (G + sC)^-1 B", f"pins: {' '.join(model.pins)}", *quality_lines(model.quality)]
    if model.quality.ranges:
        lines.append("the matrices are those at the defaults of the parameters")
    return render_mat(model.descriptor(), "; ".join(lines))


def render_saved(model: Macromodel, path: Path) -> bytes:
    header: dict[str, Any] = {
        "format": FORMAT,
        "version": 1,
        "name": model.name,
        "pins": model.pins,
        "z0": model.z0,
        "quantity": model.quantity,
        "reference": model.reference,
        "notes": model.notes,
        "dialect": model.dialect,
        "spellings": sorted(model.spellings),
        "quality": {key: value for key, value in asdict(model.quality).items() if key != "ranges"},
    }
    system, A = model.core, model.core.A.tocoo()
    arrays: dict[str, Any] = {"A_rows": A.row, "A_columns": A.col, "A_values": A.data}
    arrays |= {"B": system.B, "C": system.C, "D": system.D}
    if model.frequencies is not None:
        arrays["frequencies"] = model.frequencies
    if model.projection is not None:
        arrays |= {f"projection_{name}": getattr(model.projection, name).toarray() for name in "GCBL"}
    for extension in model.extensions:
        more_header, more_arrays = extension.stored()
        header |= more_header | {"version": max(header["version"], extension.format_version)}
        arrays |= more_arrays
    buffer = io.BytesIO()
    np.savez_compressed(buffer, header=np.array(json.dumps(header)), **arrays)
    return buffer.getvalue()
