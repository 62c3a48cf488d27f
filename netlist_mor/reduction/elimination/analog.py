"""Elimination that holds under any device: no terminal moves, and no element is dropped or shorted.

Let G and C be the matrices of the resistors and capacitors, I the nodes that go, and c their capacitances.
With all other nodes held, those of I lag by τ = G_II⁻¹ c. The admittance Y between the nodes that stay is
then exact at DC, and at the frequency ω, for any voltages x and y on them,

    |xᴴ ΔY y| ≤ 2 ω max(τ) (‖x‖_G ‖y‖_G + ω ‖x‖_C ‖y‖_C),

where the norms are those of the DC solutions that x and y give. So the error is no more than that of changing
each resistor and capacitor by 2 ω max(τ) of itself. It has two parts:

- A capacitor is split among the nodes that stay. That adds Σ c_m Var_m(x) to xᴴ C x, where Var_m is the
  variance of x under the shares of node m, and this sum equals Σ (τ_j + τ_k) g_jk |v_j − v_k|².
- The term ω² Bᵀ (G_II + jω C_II)⁻¹ B, with B = (C v)_I, is left out; no eigenvalue of G_II⁻¹ C_II is
  above 2 max(τ).

The second part can be all the crosstalk of two nets that couple only through a third, such as a shield. It is
therefore also held for each pair of nets, against the coupling of that pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from netlist_mor.arrays import Array, Sparse
from netlist_mor.netlist.network import Network
from netlist_mor.numerics.graph import components
from netlist_mor.reduction.elimination.clusters import Clusters
from netlist_mor.reduction.elimination.merging import worst_by_net
from netlist_mor.reduction.elimination.meshes import eliminate_in_meshes, eliminate_whole_meshes
from netlist_mor.reduction.elimination.nodes import eliminate_stars
from netlist_mor.reporting.progress import Progress, log, silent

WEAKEST_COUPLING = 1e-4
"""A coupling under this share of the smaller net's capacitance counts against that level."""

_SHARE = 0.1  # of the tolerance: a signal passes several nets, and a circuit may magnify what they change
_LONE_SHARE = 0.7  # for wiring that is one tree: nothing adds to its error, or cancels its signal
_FIRST_TRY = 0.7  # of the lag that is allowed: a node lags behind neighbours that lag themselves
_MAX_Q = 100  # a resonance magnifies a change by its Q, so the errors near an inductor count this many times
_WIRE_OHMS = 1e3  # for crosstalk, a larger resistor parts two nets; a lower figure keeps more nodes


@dataclass(frozen=True)
class AnalogResult:
    """By net of the original: the bound 2 ω max(τ), and the share lost of any crosstalk through it."""

    network: Network
    bounds: Array
    crosstalk: Array


def shrink(
    network: Network,
    tol: float,
    fmax: float,
    is_resonant: Array,
    corners: Sequence[Network] = (),
    progress: Progress = silent,
    *,
    may_loop: bool = True,
) -> AnalogResult:
    """`is_resonant` marks the nodes of inductors. Nodes must still have their own numbers as ids.

    The bound is also held for `corners`, which have the same elements with values that are no larger.
    Unless `may_loop`, no net gains a loop of resistors.
    """
    omega, limit = 2 * np.pi * fmax, _share(network, 2 * np.pi * fmax) * tol
    ids, nets, crosstalk = network.ids, network.nets, _Crosstalk(network, omega)
    is_near = np.isin(nets, nets[is_resonant & (ids > 0)])
    weights = np.where(is_near | (abs(network.couplings) @ is_near > 0), _MAX_Q, 1.0)
    quick = _FIRST_TRY * limit / (2 * omega) / weights
    attempt = 0
    while True:
        progress("eliminating nodes", 1 - 0.6**attempt)
        small = _eliminated(network, quick, may_loop)
        gone = np.setdiff1d(ids, small.ids)
        errors = np.zeros((2, len(gone)))
        if len(gone):
            clusters = Clusters(network, gone)
            lags = [Clusters(each, gone).solve(each.stored_farads[gone]) for each in corners]
            lags.append(clusters.solve(network.stored_farads[gone]))
            errors[0] = 2 * omega * weights[gone] * np.max(lags, axis=0)
            errors[1] = crosstalk.lost(gone, clusters, small)
        log.debug("%d elements left: bound %.3g against %.3g", small.size, errors.max(initial=0), limit)
        if errors.max(initial=0) <= limit:
            return AnalogResult(small, *(worst_by_net(nets[gone], row, nets.max() + 1) for row in errors))
        excess = worst_by_net(clusters.labels, errors.max(axis=0), clusters.count)[clusters.labels] / limit
        attempt += 1
        # The steps grow, so that the last few clusters do not each cost a round.
        quick[gone] /= np.where(excess > 1, np.minimum(excess, 10) * 1.3**attempt, 1)


def _share(network: Network, omega: float) -> float:
    """Of the tolerance. A line magnifies a change by its attenuation, √(ωRC), if that is well over 1."""
    nets, (rows, _, siemens) = network.nets, network.edges
    is_wire = nets == nets[rows[0]] if len(rows) else nets < 0
    is_tree = len(rows) == is_wire.sum() - 1 and not network.shunt_siemens.any()
    if not is_tree or (abs(network.couplings) @ is_wire)[is_wire].any():
        return _SHARE
    nepers = np.sqrt(omega * (1 / siemens).sum() * network.stored_farads[is_wire].sum())
    return max(_SHARE, _LONE_SHARE / max(1.0, float(nepers) / 3))


def _eliminated(network: Network, quick: Array, may_loop: bool) -> Network:
    """Split couplings multiply at first, and merge again once few nodes are left: the better end is taken."""
    thrifty = eliminate_stars(network, quick, count_couplings=True, may_loop=may_loop)
    thorough = eliminate_stars(thrifty, quick, may_loop=may_loop)
    thorough = eliminate_whole_meshes(thorough, quick) if may_loop else thorough
    best = min(thrifty, thorough, key=lambda each: each.size + len(each))
    return eliminate_in_meshes(best, quick) if may_loop else best


class _Crosstalk:
    """Nets A and B, with capacitors q_A and q_B on a third, couple through it by jω q_Aᵀ G⁻¹ q_B farads."""

    def __init__(self, network: Network, omega: float) -> None:
        rows, columns, siemens = network.edges
        wires = components(len(network), np.column_stack([rows, columns])[siemens * _WIRE_OHMS > 1])
        self._network, self._omega = network, omega
        self._wires = sparse.csr_array(
            (np.ones(len(wires)), (network.ids, wires)), (network.ids.max() + 1, wires.max() + 1)
        )
        self._to_wires = self._couplings(network)
        self._direct = sparse.csr_array(self._wires[network.ids].T @ self._to_wires)
        self._totals = np.bincount(wires, network.stored_farads)

    def _couplings(self, network: Network) -> sparse.csr_array:
        """By (node, net)."""
        return sparse.csr_array(abs(network.couplings) @ self._wires[network.ids])

    def lost(self, gone: Array, clusters: Clusters, small: Network) -> Array:
        """For each node that is gone, the worst share that any pair of nets coupled through it has lost."""
        q = sparse.csc_array(self._to_wires[gone])
        through = sparse.coo_array(q.T @ clusters.solve_sparse(q))
        is_pair = through.row != through.col
        first, second, lost = through.row[is_pair], through.col[is_pair], self._omega * through.data[is_pair]
        if not len(lost):
            return np.zeros(len(gone))
        whole = (self._direct + self._omega * self._kept(small))[first, second] + lost
        floor = WEAKEST_COUPLING * np.minimum(self._totals[first], self._totals[second])
        shares = sparse.csr_array((lost / np.maximum(whole, floor), (first, second)), through.shape)
        return _worst_of_pairs(shares, q, clusters)[clusters.labels]

    def _kept(self, small: Network) -> sparse.csr_array:
        """The coupling through third nets that `small` still has, even if all its terminals are held."""
        is_held = np.bincount(small.nets, ~small.is_inner) > 0
        inner = np.flatnonzero(small.is_inner & is_held[small.nets] & (np.diff(small.couplings.indptr) > 0))
        if not len(inner):
            return sparse.csr_array(self._direct.shape)
        q = sparse.csc_array(self._couplings(small)[inner])
        return sparse.csr_array(q.T @ Clusters(small, inner).solve_sparse(q))


def _worst_of_pairs(shares: sparse.csr_array, q: Sparse, clusters: Clusters) -> Array:
    """By cluster, the largest of `shares` between two nets that both couple to it."""
    entries = q.tocoo()
    touches = sparse.csr_array(
        (np.ones(entries.nnz), (clusters.labels[entries.row], entries.col)), (clusters.count, q.shape[1])
    )
    own = touches.tocoo()
    pairs = touches[own.row].tocoo()
    return worst_by_net(own.row[pairs.row], shares[own.col[pairs.row], pairs.col], clusters.count)
