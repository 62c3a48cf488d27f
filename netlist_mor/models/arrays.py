"""Names for array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

Array: TypeAlias = NDArray[Any]
"""Real or complex numbers, indices, masks or names; the name of the variable says which."""

Sparse: TypeAlias = "csc_array[Any]"

TEXT = np.dtypes.StringDType()
