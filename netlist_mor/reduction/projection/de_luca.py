"""The scheme of De Luca, Antonini and Benner (2015), Algorithms 1 and 2.

The full system is solved at 96 evenly spaced test points. Each worker takes one sub-band, expands at
its worst test point until all are within the tolerance, and adds moments there until the two
neighbouring midpoints are too. The bases of the sub-bands are joined, and not compressed.
"""

from functools import partial
from itertools import islice

import numpy as np

from netlist_mor.accuracy.measures import Baseline, ErrorSpec
from netlist_mor.arrays import Array
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.parallel.pool import Pool
from netlist_mor.reduction.projection.moments import factor_near, moment_blocks
from netlist_mor.reduction.projection.subspace import MAX_BASIS, Subspace
from netlist_mor.reduction.projection.validation import (
    FullResponse,
    PrimaModel,
    check_count,
    errors_at,
    judge,
    true_responses,
)
from netlist_mor.reduction.realization import realize
from netlist_mor.reporting.progress import Progress, silent

TEST_POINTS = 96


def reduce_as_in_paper(
    pencil: Pencil, spec: ErrorSpec, pool: Pool, *, max_order: int | None = None, progress: Progress = silent
) -> PrimaModel:
    """The paper's model, measured like any other: at points that did not build it."""
    f = np.linspace(spec.fmin, spec.fmax, TEST_POINTS)
    responses: list[Array] = []
    for batch in np.array_split(f, max(1, TEST_POINTS // (4 * pool.workers))):
        progress("solving the test points", sum(map(len, responses)) / TEST_POINTS)
        responses.append(true_responses(pencil, list(batch), pool))
    spec = spec.widened(np.concatenate(responses), has_real_poles=pencil.has_real_poles)
    tests = Baseline.of(spec, f, np.concatenate(responses))
    progress("expanding", 0.0)
    bands = np.array_split(np.arange(TEST_POINTS), min(pool.workers, TEST_POINTS))
    limit = min(MAX_BASIS, 2 * (max_order or MAX_BASIS) + 20) // len(bands)
    results = pool.share(partial(_sub_band, pencil, tests, limit), bands)
    joined = Subspace(pencil, pool)
    dc = factor_near(pencil, 0).solve(pencil.B.toarray()) if spec.exact_dc and f[0] > 0 else None
    joined.add([basis for basis, _ in results] + ([] if dc is None else [dc]))
    system = joined.system()
    progress("measuring", 0.0)
    count = check_count(pencil)
    low = np.geomspace(spec.fmin or f[1] * 1e-4, f[1], count // 2 + 2)[1:-1]
    high = f[np.linspace(1, TEST_POINTS - 2, count // 2).astype(int)] + (f[1] - f[0]) / 4
    fresh = np.concatenate([low, high])
    at_dc = None if not spec.exact_dc else tests.H[0].real if dc is None else pencil.L @ dc
    truth = FullResponse(fresh, true_responses(pencil, list(fresh), pool), at_dc)
    model = realize(system, stabilize=not pencil.is_dissipative)
    return judge(pencil, tests, system, model, truth, [point for _, points in results for point in points])


def _sub_band(pencil: Pencil, tests: Baseline, limit: int, band: Array) -> tuple[Array, list[complex]]:
    """Algorithm 2: the basis for the test points `band`, and its expansion points."""
    tol, half_step = tests.spec.tol, (tests.f[1] - tests.f[0]) / 2
    subspace = Subspace(pencil)
    used: list[int] = []
    index = int(band[0])
    while index not in used and subspace.size < limit:
        used.append(index)
        middles = tests.f[index] + np.array([-half_step, half_step])
        middles = middles[(middles > tests.f[band[0]]) & (middles < tests.f[-1])]
        true = true_responses(pencil, list(middles), Pool()).reshape(-1, *tests.H.shape[1:])
        factor = factor_near(pencil, 2j * np.pi * tests.f[index])
        for block in islice(moment_blocks(pencil, factor, factor.solve(pencil.B.toarray())), limit):
            subspace.add([block])
            errors = errors_at(tests, middles, true, subspace.system().response(middles))
            if errors.max(initial=0) <= tol or subspace.size >= limit:
                break
        f = np.maximum(tests.f[band], 1e-9 * half_step)
        errors = errors_at(tests, f, tests.H[band], subspace.system().response(f))
        if errors.max() <= tol:
            break
        index = int(band[errors.argmax()])
    return subspace.vectors, [2j * np.pi * tests.f[index] for index in used]
