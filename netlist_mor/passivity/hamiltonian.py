"""The frequencies at which a singular value of S crosses γ, as imaginary Hamiltonian eigenvalues.

They are the zeros of Ψ(s) = [[S(s), −γI], [−γI, S(−s)ᵀ]]. With 𝒜 = diag(A, −Aᵀ), ℬ = diag(B, −Cᵀ) and
𝒞 = diag(C, Bᵀ), the Hamiltonian matrix ℳ has, for R = (𝒜 − θ)⁻¹,

    (ℳ − θ)⁻¹ = R + R ℬ Ψ(θ)⁻¹ 𝒞 R.

Unlike ℳ itself, this needs no inverse of DᵀD − γ²I, so it holds when σ(D) is near 1.

An estimate that may be on the axis is refined by a shift of its own (Chinea and Grivet-Talocia 2013, section
IV, step 7): on a sharp resonance, a band of violation can be narrower than the error of its edges.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import scipy.linalg

from netlist_mor.arrays import Array
from netlist_mor.parallel.pool import SERIAL, Pool
from netlist_mor.systems.statespace import StateSpace

Band = tuple[float, float]
Search = Callable[[float, int], tuple[Array, float]]
"""From a shift on the axis, in radians per second, and a number of steps, to what `_arnoldi` returns."""

_STEPS = 60
_NEAR_AXIS = 0.05
"""Rounding can move a crossing off the axis, so every eigenvalue this near counts as one to look at."""
_STATES_TO_A_BAND, _MOST_BANDS = 400, 16  # at the start, so that no worker waits for the first discs
_REFINING_STEPS = 12
_DOUBT, _DENSE_DOUBT = 1e-3, 1e-6
"""How far an estimate may be off, over its distance from the shift, or its size. A double one loses half the
digits.
"""


def _balanced(B: Array, C: Array) -> tuple[Array, Array]:
    scale = np.sqrt((np.linalg.norm(C, axis=0) + 1e-150) / (np.linalg.norm(B, axis=1) + 1e-150))
    return B * scale[:, None], C / scale


def _coupling(upper: Array, lower: Array, gamma: float) -> Array:
    """Ψ⁻¹, from S(θ) and S(−θ)ᵀ."""
    off = -gamma * np.eye(len(upper))
    return np.asarray(np.linalg.inv(np.block([[upper, off], [off, lower]])))


def dense_crossings(model: StateSpace, gamma: float, pool: Pool = SERIAL) -> Array:
    """Candidates in hertz, from all the eigenvalues. Cubic in the order."""
    if not model.order:
        return np.empty(0)
    sizes = np.abs(model.poles)
    A, identity = model.A.toarray(), np.eye(model.order)
    B, C = model.B, model.C
    if model.modes:  # both states of a pair must scale alike
        sizes_of = abs(model.A).sign()
        scale = ((sizes_of @ (C**2).sum(axis=0) + 1e-300) / (sizes_of @ (B**2).sum(axis=1) + 1e-300)) ** 0.25
        B, C = B * scale[:, None], C / scale
    found = []
    # One shift resolves about ten decades. Each is moved off the mirror image of any real pole.
    for shift in np.geomspace(sizes.min(), sizes.max(), 2 * int(np.log10(sizes.max() / sizes.min()) / 8) + 3)[
        1::2
    ]:
        theta = max(shift * np.linspace(0.61, 1.43, 9), key=lambda x: np.abs(x + model.poles).min())
        ahead, behind = np.linalg.inv(A - theta * identity), np.linalg.inv(-A.T - theta * identity)
        coupling = _coupling(model.D - C @ ahead @ B, model.D.T + B.T @ behind @ C.T, gamma)
        into = scipy.linalg.block_diag(ahead @ B, -behind @ C.T)
        out_of = scipy.linalg.block_diag(C @ ahead, B.T @ behind)
        mu = np.linalg.eigvals(scipy.linalg.block_diag(ahead, behind) + into @ coupling @ out_of)
        found.append(theta + 1 / mu[np.abs(mu) * theta > 1e-14])
    estimates = np.concatenate(found)
    if not model.modes:
        return _candidates(estimates)
    estimates = estimates[estimates.imag >= 0]
    return _candidates(_refined(_searcher(model, gamma), estimates, _DENSE_DOUBT * np.abs(estimates), pool))


def _candidates(eigenvalues: Array) -> Array:
    near = np.abs(eigenvalues.real) <= _NEAR_AXIS * np.abs(eigenvalues)
    return np.unique(np.abs(eigenvalues[near].imag) / (2 * np.pi))


def multishift_crossings(model: StateSpace, gamma: float, bands: Sequence[Band], pool: Pool) -> Array:
    """Candidates in `bands`, by Arnoldi at shifts along the axis until their discs cover the bands.

    Each step costs states × ports, as the operator is diagonal plus low rank. The model must be modal.
    Each shift is a task, and the shifts do not depend on the workers.
    """
    around, sizes = _searcher(model, gamma), np.abs(model.poles)
    lowest = sizes.min()

    def search(band: Band) -> tuple[Array, Array, list[Band]]:
        """Estimates, the doubt of each, and what is left of the band."""
        low, high = band
        centre = np.sqrt(max(low, lowest) * high) if high > 10 * max(low, lowest) else (low + high) / 2
        offsets, radius = around(centre, _STEPS)
        radius = max(radius, 1e-9 * centre)
        rest = [(low, centre - radius), (centre + radius, high)]
        return 1j * centre + offsets, _DOUBT * np.abs(offsets), [(a, b) for a, b in rest if b > a]

    waiting = _first_bands(bands, sizes)
    estimates, doubts = [np.empty(0)], [np.empty(0)]
    while waiting:
        results = pool.hand_out(search, waiting)
        estimates += [each for each, _, _ in results]
        doubts += [each for _, each, _ in results]
        waiting = [band for _, _, rest in results for band in rest]
    return _candidates(_refined(around, np.concatenate(estimates), np.concatenate(doubts), pool))


def _searcher(model: StateSpace, gamma: float) -> Search:
    assert model.modes is not None
    poles, left, right, _ = model.modes
    B, C = _balanced(right, left)

    def around(omega: float, steps: int) -> tuple[Array, float]:
        return _arnoldi(_shift_inverse(poles, B, C, model.D, gamma, 1j * omega), 2 * len(poles), steps)

    return around


def _refined(around: Search, estimates: Array, doubts: Array, pool: Pool) -> Array:
    """Those within their doubt of the axis give way to all the eigenvalues so near: two may look like one."""

    def refine(k: int) -> Array:
        omega = estimates[k].imag + 1e-3 * doubts[k]  # the operator is singular on the eigenvalue itself
        try:
            offsets, radius = around(omega, _REFINING_STEPS)
        except np.linalg.LinAlgError:
            return estimates[k : k + 1]
        near = 1j * omega + offsets[np.abs(offsets) <= 2 * doubts[k]]
        return np.asarray(near) if len(near) and radius > 2 * doubts[k] else np.append(near, estimates[k])

    is_doubtful = np.abs(estimates.real) <= doubts
    return np.concatenate(
        [estimates[~is_doubtful], *pool.share(refine, np.flatnonzero(is_doubtful).tolist())]
    )


def _first_bands(bands: Sequence[Band], sizes: Array) -> list[Band]:
    """In radians per second, cut at even shares of the poles, which have these `sizes`."""
    count = min(_MOST_BANDS, 1 + len(sizes) // _STATES_TO_A_BAND)
    cuts = np.unique(np.quantile(sizes, np.arange(1, count) / count))
    return [
        piece
        for low, high in 2 * np.pi * np.reshape(bands, (-1, 2))
        for piece in pairwise([low, *cuts[(low < cuts) & (cuts < high)], high])
    ]


def _shift_inverse(
    poles: Array, B: Array, C: Array, D: Array, gamma: float, theta: complex
) -> Callable[[Array], Array]:
    ahead, behind = 1 / (poles - theta), 1 / (-poles - theta)
    at_shift = D - (C * ahead) @ B
    coupling = _coupling(at_shift, at_shift.conj().T, gamma)
    order, ports = B.shape

    def apply(vector: Array) -> Array:
        x, y = ahead * vector[:order], behind * vector[order:]
        mixed = coupling @ np.concatenate([C @ x, y @ B])
        return np.concatenate([x + ahead * (B @ mixed[:ports]), y - behind * (mixed[ports:] @ C)])

    return apply


def _arnoldi(apply: Callable[[Array], Array], size: int, steps: int) -> tuple[Array, float]:
    """The eigenvalues nearest the shift, relative to it, and a radius within which none on the axis is
    missed.
    """
    steps = min(steps, size)
    basis, H = np.zeros((steps + 1, size), complex), np.zeros((steps + 1, steps), complex)
    start = apply(np.random.default_rng(0).normal(size=2 * size).view(complex))
    basis[0] = start / np.linalg.norm(start)
    for k in range(steps):
        vector = apply(basis[k])
        length = np.linalg.norm(vector)
        for _ in range(2):
            overlap = (basis[: k + 1] @ vector.conj()).conj()
            vector -= overlap @ basis[: k + 1]
            H[: k + 1, k] += overlap
        H[k + 1, k] = np.linalg.norm(vector)
        if abs(H[k + 1, k]) <= 1e-14 * length:
            steps = k + 1
            break
        basis[k + 1] = vector / H[k + 1, k]
    mu, vectors = np.linalg.eig(H[:steps, :steps])
    residuals = abs(H[steps, steps - 1]) * np.abs(vectors[-1])
    # A cluster of eigenvalues beside a pole converges slowly, but it is enough to know that it is off
    # the axis.
    is_known = (residuals <= 1e-7 * np.abs(mu)) | (residuals <= 0.01 * np.abs(mu.real))
    is_finite = np.abs(mu) > 1e-10 * np.abs(mu).max()
    reach = max(
        np.abs(mu[~is_known]).max(initial=0),
        np.abs(mu[is_finite]).min() * (steps < size),
        1e-6 * np.abs(mu).max(),
    )
    return 1 / mu[is_finite & (np.abs(mu) >= reach)], 0.9 / reach
