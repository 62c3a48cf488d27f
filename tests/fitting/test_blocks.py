"""Work on many ports is split into blocks; neither they nor the workers may change what is found."""

import numpy as np
import pytest
from support.networks import network

import netlist_mor
from netlist_mor.fitting import blocks
from netlist_mor.fitting.delays import delay_of_arrival
from netlist_mor.fitting.impulse import impulse_responses
from netlist_mor.fitting.problem import Problem
from netlist_mor.systems.rational import Poles, RationalFit


def test_a_fit_depends_neither_on_the_blocks_nor_on_the_workers(monkeypatch):
    rng, f = np.random.default_rng(0), np.linspace(1e7, 1e10, 100)
    coefficients = rng.normal(size=(7, 18, 18)) / 60
    poles = Poles(2e9 * np.pi * (np.array([2j, 5j, 8j]) - 0.7))
    S = RationalFit(poles, coefficients + coefficients.swapaxes(1, 2)).response(f)
    S += 1e-4 * rng.normal(size=S.shape)
    S[40, 3, 5] += 0.5
    whole = netlist_mor.fit(network(S, f), jobs=1)
    monkeypatch.setattr(blocks, "_ENTRIES", 2000)
    alone, shared = (netlist_mor.fit(network(S, f), jobs=jobs) for jobs in (1, 3))
    assert np.array_equal(alone(f), shared(f))
    np.testing.assert_allclose(shared(f), whole(f), atol=1e-9)
    assert shared.quality.set_aside == (f[40],)
    assert shared.quality.held_out_error == pytest.approx(whole.quality.held_out_error)
    assert str(shared).splitlines()[1:] == str(whole).splitlines()[1:]


def test_the_latest_arrival_that_matters_is_found_in_any_block(monkeypatch):
    monkeypatch.setattr(blocks, "_ENTRIES", 4000)
    f, gains, periods = np.linspace(1e7, 1e10, 300), np.full((4, 4), 0.2), np.full((4, 4), 5.0)
    gains[2, 1], periods[2, 1] = 0.02, 70
    gains[3, 3], periods[3, 3] = 0.005, 150
    S = gains * np.exp(-2j * np.pi * (f / f[-1])[:, None, None] * periods)
    assert delay_of_arrival(Problem(f, S, np.ones((1, len(f))), 1e-3)) == pytest.approx(70, abs=0.3)


def test_impulse_responses_of_many_entries_are_the_plain_sums():
    f, H = np.arange(400) * 1e7, np.random.default_rng(0).normal(size=(400, 30, 60)).view(complex)
    H[0] = 0
    times, h = impulse_responses(f, H, taper=1)
    terms = np.exp(2j * np.pi * times[::50, None] * f) * np.cos(np.pi / 2 * f / f[-1]) ** 2 / 399
    np.testing.assert_allclose(h[::50], np.tensordot(terms, H, 1).real, atol=1e-12)
