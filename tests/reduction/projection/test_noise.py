"""Thermal noise of projected and fitted models, in ngspice, against the original and closed forms."""

import generate
import numpy as np
import pytest
import skrf
from support import parts
from support.circuits import ladder, pins_of
from support.networks import network, peak_gain, random_model
from support.places import CASES

import netlist_mor
from netlist_mor.cli.main import main
from netlist_mor.simulators.ngspice import simulate

KT = 1.380649e-23 * 300.15
SWEEP = np.linspace(1e7, 1e10, 101)


def spectrum(text, name, loads, probe="t0", sweep="dec 4 1k 10g", more=""):
    """With a silent load on each pin. Also the frequencies."""
    nodes = [f"t{k}" for k in range(len(loads))]
    cards = [f"R{node} {node} 0 {ohms} noisy=0" for node, ohms in zip(nodes, loads, strict=True)]
    cards += [f"X1 {' '.join(nodes)} {name}", "I1 0 t0 ac 1", f".noise v({probe}) I1 {sweep}", more]
    plots = simulate("\n".join(["bench", text, *cards, ".end\n"])).plots
    plot = next(each for each in plots if "onoise_spectrum" in each.vectors)
    return plot.vectors["onoise_spectrum"], plot.scale


@pytest.mark.parametrize("name", ["bus", "mesh", "supply"])
def test_a_projected_model_has_the_noise_of_the_original(write, ngspice, name):
    text = generate.CIRCUITS[name]()
    result, count = netlist_mor.reduce(write(text), noise=True), len(pins_of(write(text), name))
    assert result.met and result.parts[0].quality.noise
    for ohms in (1, 50, 2000):
        for probe in ("t0", f"t{count - 1}", "t0,t1"):
            true, ours = (spectrum(each, name, [ohms] * count, probe)[0] for each in (text, result.netlist))
            np.testing.assert_allclose(ours, true, rtol=0.02)


def test_the_noise_of_a_supply_is_refined_until_it_holds(write):
    """Its resonances have next to no loss, so a first model often misses, by rounding alone."""
    (part,) = netlist_mor.reduce(write(generate.supply(16, seed=3)), noise=True).parts
    assert part.order and part.quality.noise_error <= 0.01


def test_a_deck_that_runs_noise_gets_it(ngspice, tmp_path):
    source, output = CASES / "noise/thermal_noise.cir", tmp_path / "out.cir"
    assert netlist_mor.reduce(source, output).order
    true, ours = (simulate(each.read_text()).plots[0].vectors["onoise_spectrum"] for each in (source, output))
    np.testing.assert_allclose(ours, true, rtol=0.01)
    assert netlist_mor.verify(source, output).met
    assert "the result may be too low" in str(netlist_mor.reduce(source, output, noise=False))
    assert not netlist_mor.verify(source, output).met


def test_verify_compares_the_noise_of_a_subcircuit(write, ngspice, tmp_path):
    source, output = write(f"* line\n.subckt line a b\n{ladder('a', 'b')}.ends\n"), tmp_path / "out.sp"
    assert main(["reduce", str(source), "-o", str(output), "--noise"]) == 0
    assert netlist_mor.verify(source, output).met
    output.write_text(output.read_text().replace("_n1 0 1e+00", "_n1 0 2e+00"))
    failed = [each.name for each in netlist_mor.verify(source, output).comparisons if each.error > 0.01]
    assert failed and all("noise" in name for name in failed)


@pytest.mark.parametrize("silent", ["R", "R7 ", "R1"])
def test_silent_resistors_stay_silent(write, ngspice, silent):
    cards = [f"{x} noisy=0" if x.startswith(silent) else x for x in ladder("a", "b", 600).splitlines()]
    text = "\n".join(["* line", ".subckt line a b", *cards, ".ends\n"])
    result = netlist_mor.reduce(write(text), noise=True)
    true, ours = (spectrum(each, "line", [50, 50])[0] for each in (text, result.netlist))
    np.testing.assert_allclose(ours, true, rtol=0.01, atol=1e-15)
    assert result.parts[0].elements_after < result.parts[0].elements_before or len(result.parts) > 1


def test_a_network_with_gain_stays_where_its_noise_is_wanted(write, ngspice):
    text = f"* a\n.subckt amp a b\n{ladder('a', 'm')}E1 o 0 m 0 5\n{ladder('o', 'b', tag='x')}.ends\n"
    result = netlist_mor.reduce(write(text), noise=True)
    true, ours = (spectrum(each, "amp", [50, 50], "t1")[0] for each in (text, result.netlist))
    np.testing.assert_allclose(ours, true, rtol=0.02)


def test_a_model_with_parameters_has_noise(write, ngspice):
    text = generate.rc_pair()
    result = netlist_mor.reduce(write(text), noise=True)
    assert result.parts[0].quality.ranges and result.order
    true, ours = (spectrum(each, "rc_pair w=1.15", [50] * 4)[0] for each in (text, result.netlist))
    np.testing.assert_allclose(ours, true, rtol=0.02)


@pytest.mark.parametrize("celsius", [16.85, 125])
def test_a_pad_has_the_noise_figure_of_its_loss(ngspice, celsius):
    model = netlist_mor.fit(network(np.tile([[0, 10**-0.3], [10**-0.3, 0]], (101, 1, 1)), SWEEP))
    own = spectrum(model.netlist, "dut", [50, 50], "t1", more=f".temp {celsius}")[0]
    source = 1.380649e-23 * (celsius + 273.15) * 50 * 10**-0.6
    np.testing.assert_allclose(10 * np.log10(1 + own**2 / source), 6, atol=1e-3)


def assert_thermal(model, z0, sweep):
    """Each port, and the difference of two, which shows their correlation."""
    for probe, weights in (("t0", [1, 0]), ("t1", [0, 1]), ("t0,t1", [1, -1])):
        ours, f = spectrum(model.netlist, model.name, z0, probe, sweep)
        S, x = model(f), np.pad(weights, (0, len(z0) - 2)) * np.sqrt(z0)
        true = x @ (np.eye(len(z0)) - S @ S.conj().swapaxes(1, 2)).real @ x
        np.testing.assert_allclose(ours**2 / KT, true, rtol=0.02, atol=1e-7 * z0[0])


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 7])
def test_random_fits_have_the_right_correlation(ngspice, seed):
    true, f = random_model(seed, 2 + seed % 3), np.append(0, np.geomspace(1e4, 1e10, 600))
    z0 = [50, 75, 20, 100][: 2 + seed % 3]
    model = netlist_mor.fit(network(true.response(f) / peak_gain(true), f, z0), noise=True)
    assert_thermal(model, z0, "dec 6 100k 10g")


@pytest.mark.parametrize("part", [parts.inductor, parts.capacitor, parts.bandpass])
def test_parts_that_are_all_but_lossless(ngspice, part):
    f = np.linspace(5e8, 2e9, 601)
    assert_thermal(netlist_mor.fit(network(part(f), f)), [50, 50], "lin 40 500meg 2g")


@pytest.mark.parametrize(
    "name",
    [
        "choke_0402af_100nH.s2p",
        "ihp_balun.s4p",
        "murata_grm32_cap.s2p",
        "p370_diff_2xthru.s4p",
        "rs_znb8_noisy.s4p",
    ],
)
def test_real_data(corpus, ngspice, name):
    source = corpus / "touchstone/fit" / name
    model, silent = (netlist_mor.fit(source, noise=noise) for noise in (True, False))
    sweep = f"lin 50 {model.quality.fmin or 1e6} {model.quality.fmax}"
    assert_thermal(model, list(model.z0), sweep)
    assert len(model.netlist.splitlines()) <= 1.6 * len(silent.netlist.splitlines())


def test_the_summary_says_why_a_fit_has_none(tmp_path):
    f = np.linspace(0, 1e10, 401)
    short, long = (network(parts.cable(f, metres), f) for metres in (0.01, 1))
    for data, options, words in (
        (short, {"noise": False}, "--no-noise"),
        (network(2 * short.s, f), {"passivity": False}, "not passive"),
        (long, {}, "delays"),
        (long, {"delay": False}, "over 50 states"),
    ):
        model = netlist_mor.fit(data, **options)
        assert words in model.to_dict()["noise_note"] and not model.to_dict()["noise"]


def test_noise_is_saved_and_verified(ngspice, tmp_path):
    netlist_mor.convert(network(parts.inductor(SWEEP), SWEEP), tmp_path / "l.s2p")
    model = netlist_mor.fit(tmp_path / "l.s2p", tmp_path / "l.npz")
    netlist_mor.convert(tmp_path / "l.npz", tmp_path / "l.sp")
    assert (tmp_path / "l.sp").read_text() == model.netlist
    checked = netlist_mor.verify(tmp_path / "l.s2p", tmp_path / "l.sp")
    assert checked.met and any("noise" in each.name for each in checked.comparisons)


AMPLIFIER = """# GHz S MA R 50
2 0.9 -26 3.5 157 0.04 76 0.66 -14
22 0.6 -144 1.3 40 0.14 40 0.56 -85
4 0.7 0.64 69 0.38
18 2.7 0.46 -33 0.40
"""


@pytest.mark.parametrize("name", ["out.s2p", "out.ts"])
def test_convert_keeps_noise_data(write, tmp_path, name):
    source = write(AMPLIFIER, "amp.s2p")
    netlist_mor.convert(source, tmp_path / name, z0=75)
    netlist_mor.convert(tmp_path / name, tmp_path / "back.s2p", z0=50)
    netlist_mor.convert(skrf.Network(source), tmp_path / "from_object.s2p")
    for back in ("back.s2p", "from_object.s2p"):
        rows = [line.split() for line in (tmp_path / back).read_text().splitlines()[-2:]]
        np.testing.assert_allclose(
            np.array(rows, float), [[4e9, 0.7, 0.64, 69, 0.38], [18e9, 2.7, 0.46, -33, 0.4]], rtol=1e-5
        )
    np.testing.assert_allclose(netlist_mor.read(tmp_path / name).noise, skrf.Network(source).noise, rtol=1e-6)


def test_fit_says_that_it_drops_noise_data(write):
    rows = "".join(f"{k} 0 0 0.5 0 0.5 0 0 0\n" for k in range(1, 9))
    assert "noise data of the file is not" in str(
        netlist_mor.fit(write(f"# GHz S MA\n{rows}2 6 0 0 1\n", "a.s2p"))
    )
