"""The numerical building blocks, against closed forms and dense algebra."""

import numpy as np
import pytest
from scipy import sparse

from netlist_mor.accuracy.loads import loaded
from netlist_mor.netlist.waveform import Run, Waveform
from netlist_mor.numerics.basis import orthonormal
from netlist_mor.numerics.pencil import Pencil, is_semidefinite
from netlist_mor.numerics.transient import integrate, replay
from netlist_mor.reduction.projected import ProjectedSystem
from netlist_mor.reduction.realization import realize
from netlist_mor.simulators.ngspice import simulate
from netlist_mor.systems.descriptor import Descriptor
from netlist_mor.systems.statespace import StateSpace


def direct(system, f):
    return np.array([system.L @ np.linalg.solve(system.G + 2j * np.pi * x * system.C, system.B) for x in f])


def test_a_basis_finds_weak_directions_and_drops_dependent_ones():
    rng = np.random.default_rng(1)
    a, b, c = rng.normal(size=(3, 20_000))
    block = np.column_stack([a, a + 1e-8 * b, 2 * a, c, a - c])
    V = orthonormal(block)
    assert V.shape[1] == 3
    assert np.abs(V.T @ V - np.eye(3)).max() < 1e-13
    assert np.abs(block - V @ (V.T @ block)).max() < 1e-12


@pytest.mark.parametrize("seed", range(10))
def test_semidefiniteness_agrees_with_the_eigenvalues(seed):
    root = np.random.default_rng(seed).normal(size=(12, 9))
    matrix = root @ root.T + (1e-4 if seed % 2 else -1e-4) * np.eye(12) * (seed > 0)
    assert is_semidefinite(sparse.csc_array(matrix)) == (np.linalg.eigvalsh(matrix).min() > -1e-10)


@pytest.mark.parametrize("seed", range(10))
def test_a_realisation_has_the_response_of_its_system(seed):
    rng = np.random.default_rng(seed)
    loss, skew, storage = rng.normal(size=(9, 9)), rng.normal(size=(9, 9)), rng.normal(size=(9, 9 - seed % 4))
    B = rng.normal(size=(9, 2))
    system = ProjectedSystem(loss @ loss.T + 3 * (skew - skew.T), storage @ storage.T, B, B.T, 10.0)
    model, f = realize(system), np.array([0, 0.1, 1, 10])
    assert model.order == 9 - seed % 4
    assert model.modes is not None
    np.testing.assert_allclose(model.response(f), direct(system, f), atol=1e-9)
    np.testing.assert_allclose(system.response(f), direct(system, f), atol=1e-9)


def test_a_repeated_pole_falls_back_to_a_triangular_form():
    G = np.eye(4) - np.eye(4, k=1)
    system = ProjectedSystem(G, np.eye(4), np.eye(4)[:, 3:], np.eye(4)[:1], 1.0)
    model, f = realize(system), np.array([0.0, 0.3])
    assert model.modes is None
    for form in (model, system):
        np.testing.assert_allclose(form.response(f).ravel(), (1 + 2j * np.pi * f) ** -4, rtol=1e-10)


def test_other_loads_and_a_lifted_reference_follow_from_the_matched_response():
    rng = np.random.default_rng(2)
    Y = rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3))
    P = np.hstack([np.eye(3), -np.ones((3, 1))])
    H, loads = np.linalg.inv(Y + np.eye(3) / 50)[None], np.array([[1, 1e-3 + 0.2j, 1e4, 0.1]])
    np.testing.assert_allclose(loaded(H, 50, loads[:, :3]).Z[0], np.linalg.inv(Y + np.diag(loads[0, :3])))
    np.testing.assert_allclose(loaded(H, 50, loads).Z[0], np.linalg.inv(P.T @ Y @ P + np.diag(loads[0])))


def test_the_integrator_follows_a_ramp_response_on_few_steps():
    one = np.ones((1, 1))
    ramp, run = Waveform("pwl", (0, 0, 1e-3, 1)), Run(1e-2, 10)
    steps = list(integrate(Pencil(Descriptor.from_dense(one, one, one, one), 0.0), [ramp], run))
    t = np.array([step.time for step in steps])
    exact = 1e3 * (np.minimum(t, 1e-3) + np.exp(-t) - np.exp(-np.maximum(t - 1e-3, 0)))
    assert len(steps) < 600
    assert np.abs([step.state[0] for step in steps] - exact).max() < 1e-4
    model = StateSpace(sparse.csc_array(-one), one, one, 0 * one)
    again = replay(model, np.array([step.size for step in steps]), np.array([step.inputs for step in steps]))
    np.testing.assert_allclose(again.ravel(), [step.state[0] for step in steps], atol=1e-12)


@pytest.mark.parametrize(
    "waveform",
    [
        Waveform("pulse", (1, 3, 1, 0.5, 1, 0.7, 4)),
        Waveform("pulse", (0, -2, 1)),
        Waveform("pulse", (0, 1, 1, 0, 0, 0, 0)),
        Waveform("sin", (1, 2, 0.4, 1, 0.2, 30)),
        Waveform("exp", (1, 4, 1, 0.5, 5, 2)),
        Waveform("pwl", (1, 2, 3, -5, 4, 1)),
    ],
)
def test_waveforms_are_those_of_ngspice(ngspice, waveform):
    card = f"{waveform.shape}({' '.join(map(str, waveform.arguments))})"
    (plot,) = simulate(f"t\nV1 a 0 {card}\nR1 a 0 1\n.tran 0.1 10\n.end\n").plots
    offset, gain, unit = waveform.normalized()
    np.testing.assert_allclose(
        offset + gain * unit.values(plot.scale, Run(0.1, 10)), plot.vectors["v(a)"], atol=1e-7
    )
