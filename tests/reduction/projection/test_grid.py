"""The bound on a grid's transient, against the test's own dense Runge-Kutta steps."""

import numpy as np
import pytest

from netlist_mor.numerics.pencil import Pencil
from netlist_mor.numerics.transient import STAGE_GAINS
from netlist_mor.parallel.pool import SERIAL
from netlist_mor.reduction.projection.grid import krylov_transient
from netlist_mor.reporting.progress import silent
from netlist_mor.systems.descriptor import Descriptor

BUTCHER, STEP, STEPS = np.array([[5 / 12, -1 / 12], [3 / 4, 1 / 4]]), 1e-11, 150


def random_grid(seed):
    """Nodes with and without capacitors, which may float; inductors; and a source, at times across one."""
    rng = np.random.default_rng(seed)
    nodes, coils, spread = 70, 4 * (seed % 3), (0.3, 1.5)[seed % 2]

    def incidence(pairs):
        return np.array([np.eye(nodes + 1)[a] - np.eye(nodes + 1)[b] for a, b in pairs]).T[:nodes]

    def stamp(pairs, size):
        return incidence(pairs) * size * 10 ** rng.uniform(-spread, spread, len(pairs)) @ incidence(pairs).T

    def pairs(count):
        return [rng.choice(nodes, 2, replace=False) for _ in range(count)]

    branches = incidence([(0, nodes)] + [(k, k + 30) for k in range(1, coils + 1)])
    G, C = np.zeros((2, nodes + coils + 1, nodes + coils + 1))
    G[:nodes, :nodes] = stamp([(k, rng.integers(k)) for k in range(1, nodes)] + pairs(40), 1.0)
    G[:nodes, nodes:], G[nodes:, :nodes] = branches, -branches.T
    C[:nodes, :nodes] = stamp([(k, nodes) for k in range(seed % 2, nodes, 2)] + pairs(6), 1e-10)
    C[nodes + 1 :, nodes + 1 :] = 1e-10 * np.eye(coils)
    identity = np.eye(len(G))
    B, L = identity[:, [nodes, 17]], identity[[5, 44, nodes, -1]]
    times = (np.arange(STEPS)[:, None] + [1 / 3, 1]) * STEP
    inputs = np.stack(
        [np.interp(times, [0, *np.sort(rng.uniform(0, 1e-9, 3))], [0, 0, 1, 0.2]) for _ in "ab"], 2
    )
    return G, C, B, L, inputs


def stepped(G, C, B, inputs):
    inverse, state, states = np.linalg.inv(np.kron(np.eye(2), C) + STEP * np.kron(BUTCHER, G)), 0 * G[0], []
    for u in inputs:
        slopes = (inverse @ (u @ B.T - G @ state).ravel()).reshape(2, -1)
        states.append(state := state + STEP * BUTCHER[1] @ slopes)
    return np.array(states)


def transient(G, C, B, L, inputs, share):
    pencil = Pencil(Descriptor.from_dense(G, C, B, L), 0.1 / STEP)
    found = krylov_transient(
        pencil, inputs, STEP, lambda y: share * np.abs(y).max(axis=0), 500, SERIAL, silent
    )
    return found, pencil.column_scale


@pytest.mark.parametrize("seed", range(18))
def test_the_true_outputs_lie_within_the_slack(seed):
    G, C, B, L, inputs = random_grid(seed)
    states = stepped(G, C, B, inputs)
    true = states @ L.T
    for share in (30, 0.1, 1e-3):
        found, scale = transient(G, C, B, L, inputs, share)
        if found is None and seed % 2 and share < 1:  # a stiff grid may be given up
            return
        assert (np.abs(found.outputs - true) <= found.slack + 1e-10 * np.abs(true).max()).all()
        assert (found.slack <= share * np.abs(found.outputs).max(axis=0)).all()
    ours = found.signals @ np.hstack(found.blocks).T * scale
    assert np.abs(ours - states).max() < 1e-4 * np.abs(states).max()


def test_an_active_or_a_coupled_network_gets_no_bound():
    G, C, B, L, inputs = random_grid(1)
    active, coupled = G.copy(), C.copy()
    active[3, 9] += 1e3
    coupled[-3:, -3:] += 9e-10
    assert transient(active, C, B, L, inputs, 0.1)[0] is None
    assert transient(G, coupled, B, L, inputs, 0.1)[0] is None


def test_the_gains_of_the_stages_are_their_peaks_on_the_axis():
    z = 1j * np.linspace(0, 50, 5001)[:, None, None]
    peaks = np.abs(BUTCHER[1] @ np.linalg.inv(np.eye(2) + z * BUTCHER)).max(axis=0)
    assert (peaks <= STAGE_GAINS + 1e-15).all()
    assert peaks == pytest.approx(STAGE_GAINS, rel=0.03)
