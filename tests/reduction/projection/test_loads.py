"""A model holds with a load of its own on each pin: against the tests' own solver, and in ngspice."""

import re

import generate
import numpy as np
import pytest
from support.circuits import entry_error, ladder, pin_voltages
from support.places import CASES
from support.random_networks import entry_errors, equations, random_loads, random_subcircuit, stated_and_found

import netlist_mor
from netlist_mor.simulators.ngspice import simulate


@pytest.mark.parametrize("seed", range(8))
def test_random_networks_under_random_loads(tmp_path, seed):
    stated, found = stated_and_found(seed, tmp_path, trials=60)
    assert stated is not None
    assert found <= 1.2 * stated
    assert found <= 0.01


@pytest.mark.parametrize("seed", [1, 3, 4])
def test_the_worst_case_that_is_reported_has_the_error_that_is_reported(write, tmp_path, seed):
    text = random_subcircuit(seed)
    result = netlist_mor.reduce(write(text))
    case, pins = result.parts[0].quality.worst_case, text.splitlines()[1].split()[2:]
    ohms, farads = (
        np.array([dict(zip(case.pins, x, strict=True))[pin] for pin in pins])
        for x in (case.ohms, case.farads)
    )
    errors = entry_errors(equations(text), equations(result.netlist), case.f, ohms, farads)
    live = [pin for pin, each in zip(pins, ohms, strict=True) if each]
    assert errors[live.index(case.read), live.index(case.driven)] == pytest.approx(result.error, rel=0.1)
    assert f"worst case: {case.read} for a current into {case.driven}" in str(result)
    assert result.to_dict()["parts"][0]["quality"]["worst_case"]["ohms"] == case.ohms


def test_a_saved_model_keeps_its_worst_case(write, tmp_path):
    model = netlist_mor.reduce(write(generate.mesh(8, 2)), tmp_path / "m.npz").model
    assert model.quality.worst_case is not None
    assert netlist_mor.read(tmp_path / "m.npz").quality.worst_case == model.quality.worst_case


def coupled_lines(wires, segments, ohms, farads, coupling, henries=0):
    cards = []
    for w in range(wires):
        for k in range(segments):
            start, end = f"n{w}_{k}", f"n{w}_{k + 1}"
            cards += [f"R{start} {start} {'m' * bool(henries)}{end} {ohms / segments}"]
            cards += [f"L{start} m{end} {end} {henries / segments}"] * bool(henries)
            cards += [f"C{start} {end} 0 {farads / segments}"]
            cards += [f"CC{start} {end} n{w - 1}_{k + 1} {coupling / segments}"] * bool(w)
    return generate.subcircuit(
        "lines", "s", [f"n{w}_{k}" for k in (0, segments) for w in range(wires)], cards
    )


@pytest.mark.parametrize(
    ("lines", "loads", "driven", "method"),
    [
        ((2, 100, 10, 1e-12, 5e-13, 2.5e-9), [1, 1, 2000, 2000], 2, "adaptive"),
        ((2, 200, 10, 1e-12, 5e-13, 2.5e-9), [1, 1, 2000, 2000], 2, "paper"),
        ((4, 100, 200, 5e-14, 2.5e-14), [2000, 1, 2000, 1, 1, 2000, 1, 2000], 5, "adaptive"),
        ((4, 200, 10, 1e-12, 1e-12, 2.5e-9), [200] * 8, 0, "adaptive"),
    ],
)
def test_a_strong_driver_and_a_light_receiver(write, tmp_path, ngspice, lines, loads, driven, method):
    original, output = write(coupled_lines(*lines)), tmp_path / "out.sp"
    result = netlist_mor.reduce(original, output, method=method)
    (true,), (ours,) = (
        pin_voltages(x, "s", loads, driven, [".ac lin 100 100meg 10g"]).values() for x in (original, output)
    )
    assert result.order
    assert entry_error(true, ours) <= result.error <= 0.01


def test_a_model_with_parameters_under_mixed_loads(write, tmp_path):
    text = coupled_lines(2, 150, 10, 3e-13, 1.5e-13, 1e-9)
    varied = re.sub(r"(?m)^(CC.*) (\S+)$", r"\1 {\2*k}", text).replace(
        "n1_150\n", "n1_150 k=1\n*@vary k uniform 0.7 1.3\n", 1
    )
    model = netlist_mor.reduce(write(varied), tmp_path / "m.npz").model
    rng = np.random.default_rng(0)
    for k in (0.7, 1.1, 1.3):
        model.at(k=k).write(tmp_path / "at.sp")
        true, ours = (
            equations(coupled_lines(2, 150, 10, 3e-13, 1.5e-13 * k, 1e-9)),
            equations((tmp_path / "at.sp").read_text()),
        )
        assert (
            max(entry_errors(true, ours, f, *random_loads(rng, 4)).max() for f in rng.uniform(0, 1e10, 60))
            <= 0.01
        )


@pytest.mark.parametrize("suffix", [".sp", ".npz"])
def test_a_floating_supply_with_its_ground_pins_grounded(tmp_path, ngspice, suffix):
    result = netlist_mor.reduce(CASES / "surroundings/floating_supply.sp", tmp_path / f"small{suffix}")
    assert result.order
    assert min(result.parts[0].quality.loads) <= 1e-3
    if suffix == ".npz":
        netlist_mor.convert(tmp_path / "small.npz", tmp_path / "small.sp")
    bench = "X1 d o 0 0 die\nI1 0 d ac 1\nR1 d 0 1\n.ac dec 1 1e7 1e10\n.save v(d)\n.end\n"
    (plot,) = simulate(f'bench\n.include "{tmp_path}/small.sp"\n{bench}').plots
    assert 1e3 * np.abs(plot.vectors["v(d)"]) == pytest.approx([116.9, 14.02, 5.52, 2.62], rel=0.01)


@pytest.mark.parametrize("ground", ["0", "ref"])
def test_lines_with_no_loss_at_all(write, ground):
    text = generate.bus(2, 150, ohms=0, ground=ground)
    result, rng = netlist_mor.reduce(write(text)), np.random.default_rng(0)
    true, ours = equations(text.replace("0.000000e+00", "1e-7")), equations(result.netlist)
    assert result.order
    assert (
        max(entry_errors(true, ours, f, *random_loads(rng, true[1])).max() for f in rng.uniform(0, 1e10, 50))
        <= 0.01
    )


def test_each_pin_has_a_range_that_suits_its_own_impedance(write):
    text = f"*\n.subckt s a b c\n{ladder('a', 'b', ohms=1e-4)}{ladder('b', 'c', tag='h', ohms=1e4)}.ends\n"
    result = netlist_mor.reduce(write(text))
    true, ours = equations(text), equations(result.netlist)
    assert result.order
    for ohms in ([1e-3, 1e-3, 3e7], [1e-3, 2e3, 3e7]):
        assert (
            max(entry_errors(true, ours, f, np.array(ohms), 0).max() for f in np.geomspace(1e3, 1e10, 30))
            <= 0.01
        )


def test_verify_tries_surroundings_that_equal_loads_hide(write, ngspice):
    def rails(ohms):
        return f"*\n.subckt s d1 d2 s1 s2\nRd d1 d2 1m\nRs s1 s2 {ohms}\nRl d2 s2 10m\nC1 d2 s2 1p\n.ends\n"

    found = netlist_mor.verify(write(rails("1m")), write(rails("2m"), "other.sp"))
    errors = {each.name.removeprefix("s, DC and AC "): each.error for each in found.comparisons}
    assert max(errors[f"under {ohms} ohm"] for ohms in (1, 50, 2000)) < 0.01
    assert errors["with grounded pins"] > 0.05
    assert errors["under the worst loads found"] >= errors["with grounded pins"]
    assert not found.met


def test_verify_finds_the_resonance_that_a_load_makes(write, ngspice):
    def tank(henries):
        return f"*\n.subckt s a b\nL1 a m {henries}\nR1 m b 0.1\nC1 b 0 0.01p\n.ends\n"

    found = netlist_mor.verify(write(tank(1e-9)), write(tank(1.002e-9), "other.sp"))
    assert [each.name for each in found.comparisons if each.error > 0.01][:1] == [
        "s, DC and AC under the worst loads found"
    ]


def test_noise_under_mixed_loads(write, tmp_path, ngspice):
    original, output = write(coupled_lines(2, 100, 10, 1e-12, 5e-13, 2.5e-9)), tmp_path / "out.sp"
    assert netlist_mor.reduce(original, output, noise=True).order
    bench = "X1 a 0 c d s\nI1 0 a ac 1\nRa a 0 1 noisy=0\nRc c 0 2k noisy=0\nRd d 0 2k noisy=0\nCd d 0 0.3p\n"
    true, ours = (
        simulate(f'*\n.include "{x}"\n{bench}.noise v(d) I1 lin 100 100meg 10g\n.end\n').plots[0]
        for x in (original, output)
    )
    np.testing.assert_allclose(ours.vectors["onoise_spectrum"], true.vectors["onoise_spectrum"], rtol=0.01)
