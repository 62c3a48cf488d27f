"""The three checks, against each other and against models whose peak gain is known."""

from dataclasses import replace

import numpy as np
import pytest
from support.networks import peak_gain, random_model

from netlist_mor.fitting.problem import Problem
from netlist_mor.fitting.residues import solve
from netlist_mor.parallel.pool import SERIAL, open_pool
from netlist_mor.passivity.enforcement import enforce_passivity, gramian_whitening
from netlist_mor.passivity.hamiltonian import dense_crossings, multishift_crossings
from netlist_mor.passivity.verdict import check_passivity
from netlist_mor.systems.rational import Poles, RationalFit
from netlist_mor.systems.statespace import PoleResidue, StateSpace


def verdicts(system):
    """Sampling, then the Hamiltonian and hybrid checks by dense and by multishift eigenvalues."""
    found = [
        check_passivity(system, method, dense_up_to=most)
        for method in ("hamiltonian", "hybrid")
        for most in (1e9, 0)
    ]
    return [check_passivity(system, "sampling").is_passive, *(verdict.is_passive for verdict in found)]


@pytest.mark.parametrize("seed", range(150))
def test_the_checks_agree_on_either_side_of_the_limit(seed):
    model = random_model(seed)
    peak, margin = peak_gain(model), 10.0 ** -(2 + seed % 5)
    for gain, is_passive in ((1 - margin, True), (1 + margin, False)):
        system = replace(model, coefficients=model.coefficients * gain / peak).state_space()
        assert verdicts(system) == [is_passive] * 5


@pytest.mark.parametrize(("gain", "is_passive"), [(1, True), (1 + 1e-7, False)])
def test_a_lossless_model(gain, is_passive):
    rng = np.random.default_rng(3)
    skew, B = rng.normal(size=(12, 12)), rng.normal(size=(12, 2))
    poles, X = np.linalg.eig(skew - skew.T - B @ B.T / 2)
    system = StateSpace.from_modes(
        PoleResidue(poles, -gain * B.T @ X, np.linalg.solve(X, B), gain * np.eye(2))
    )
    np.testing.assert_allclose(np.linalg.svd(system.response(np.array([0.3])))[1], gain)
    assert verdicts(system) == [is_passive] * 5


@pytest.mark.parametrize(
    ("constant", "residue", "is_passive"), [(1, -0.5, True), (1, 1e-6, False), (1 + 1e-6, -0.5, False)]
)
def test_a_constant_term_at_the_limit(constant, residue, is_passive):
    model = RationalFit(Poles(np.array([-1e9 + 0j])), np.array([[[residue]], [[constant]]], float))
    assert verdicts(model.state_space()) == [is_passive] * 5


def test_crossings_are_where_the_closed_form_has_them():
    system = RationalFit(Poles(np.array([-2 * np.pi + 0j])), np.array([[[2.0]], [[0.0]]])).state_space()
    for found in (dense_crossings(system, 1.0), multishift_crossings(system, 1.0, [(0, 100)], SERIAL)):
        np.testing.assert_allclose(found, np.sqrt(3))


def resonances(seed, ports, damping, excess):
    """Its singular values are g·2as/(s² + 2as + ω²), three with g over 1. Also their crossings, in hertz."""
    rng = np.random.default_rng(seed)
    omega = 2 * np.pi * 10 ** rng.uniform(6, 10, ports)
    a = omega * damping * 10 ** rng.uniform(0, 2, ports)
    gains = np.where(np.arange(ports) < 3, 1 + excess, rng.uniform(0.5, 0.999, ports))
    poles = -a + 1j * np.sqrt(omega**2 - a**2)
    U, V = np.linalg.qr(rng.normal(size=(2, ports, ports)))[0]
    modes = PoleResidue(poles, U * gains * a * poles / (1j * poles.imag), V + 0j, np.zeros((ports, ports)))
    half = a[:3] * np.sqrt(excess * (2 + excess))
    middle = np.hypot(omega[:3], half)
    return StateSpace.from_modes(modes), np.append(middle - half, middle + half) / (2 * np.pi)


@pytest.mark.parametrize(("damping", "excess"), [(1e-6, 1e-4), (1e-6, 1e-8), (1e-9, 1e-8)])
def test_the_edges_of_narrow_violations_are_exact_to_rounding(damping, excess):
    system, true = resonances(1, 20, damping, excess)
    for found in (dense_crossings(system, 1.0), multishift_crossings(system, 1.0, [(0, 1e11)], SERIAL)):
        assert np.abs(found[:, None] / true - 1).min(axis=0).max() < 1e-14


def test_the_crossings_do_not_depend_on_the_workers():
    poles = Poles(np.linspace(1, 210, 210) * 1j - 0.3)
    system = RationalFit(poles, np.random.default_rng(5).normal(size=(421, 1, 1)) / 1.3).state_space()
    f = np.linspace(14, 20, 5000)
    swept = f[np.flatnonzero(np.diff(np.abs(system.response(f)[:, 0, 0]) > 1))]
    with open_pool(1) as one, open_pool(3) as three:
        alone, shared = (multishift_crossings(system, 1.0, [(14, 20)], pool) for pool in (one, three))
    assert np.array_equal(alone, shared)
    assert len(swept) > 4
    assert np.abs(swept[:, None] - alone).min(axis=1).max() < f[1] - f[0]


def test_multishift_finds_every_crossing_of_a_large_model():
    rng = np.random.default_rng(5)
    poles = Poles(np.linspace(1, 60, 60) * 1j - 0.3)
    system = RationalFit(poles, rng.normal(size=(121, 3, 3)) / 4).state_space()
    dense, found = dense_crossings(system, 1.0), multishift_crossings(system, 1.0, [(0, 1e3)], SERIAL)
    true = dense[np.abs(np.linalg.svd(system.response(dense))[1] - 1).min(axis=1) < 1e-8]
    assert len(true) > 50
    assert np.abs(true[:, None] - found).min(axis=1).max() < 1e-6


@pytest.mark.parametrize("norm", ["band", "gramian"])
@pytest.mark.parametrize("seed", range(1, 25, 3))
def test_enforcement_ends_passive_and_beats_scaling(seed, norm):
    model = random_model(seed, ports=12 if seed > 18 else None)
    model = replace(
        model, coefficients=np.concatenate([model.coefficients[:-1], 0 * model.coefficients[-1:]])
    )
    model = replace(model, coefficients=model.coefficients * 1.1 / peak_gain(model))
    f = np.append(0, np.geomspace(1e4, 1e10, 2000)) if norm == "band" else np.linspace(0, 3e10, 50_000)
    data = model.response(f)
    whitening = solve(Problem(f, data, np.ones((1, len(f))), 1e-4), model.poles, SERIAL).whitening
    whitening = (
        whitening if norm == "band" else gramian_whitening(model.poles, keep_dc=False) * np.sqrt(2 * f[1])
    )
    passive, _ = enforce_passivity(model, whitening, 1e-3 * np.linalg.norm(data), SERIAL)
    assert peak_gain(passive) <= 1
    assert np.linalg.norm(passive.response(f) - data) < np.linalg.norm(data) * (1 - 1 / 1.1) * 1.02
    assert np.array_equal(passive.coefficients, passive.coefficients.swapaxes(1, 2)) or not seed % 2
