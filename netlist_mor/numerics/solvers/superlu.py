"""SciPy's SuperLU, which is always there and takes any matrix."""

from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse.linalg import splu

from netlist_mor.arrays import Sparse
from netlist_mor.errors import SingularError
from netlist_mor.numerics.solvers.interface import Analysis
from netlist_mor.numerics.solvers.memory import memory_errors

_PANELS: dict[str, Any] = {"panel_size": 3, "relax": 1}
"""Circuits have small supernodes: narrow panels save the workspace that SuperLU must sweep."""

# OpenBLAS takes its buffer at the first call, and retries for ever if SuperLU has left no memory for it.
solve_triangular(np.eye(2), np.ones(2))


def factorize(matrix: Sparse, *, definite: bool, analysis: Analysis | None = None) -> Any:
    """Without pivoting, an ordering with half the fill can be used. SciPy lets no analysis be kept."""
    try:
        with memory_errors():
            if definite:
                return splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}, **_PANELS)
            return splu(matrix, "COLAMD", 0.1, **_PANELS)
    except RuntimeError:
        raise SingularError("the circuit equations are singular") from None
