"""The search for the fewest states."""

from types import SimpleNamespace

import numpy as np
import pytest

from netlist_mor.reduction.projection.compression import Candidate, _smallest


@pytest.mark.parametrize(("unstable", "expected"), [((), 70), (range(80, 201), 70), (range(60, 76), 76)])
def test_a_large_model_that_rounding_makes_unstable_hides_no_smaller_one(unstable, expected):
    def trial(count):
        errors = np.full((1, 1), 1.0 if count < 70 else 1e-3)
        return Candidate(None, SimpleNamespace(is_stable=count not in unstable), np.zeros(1), errors)

    assert _smallest(trial, 200, 1e-2)[0] == expected
