"""Real netlists and matrices, against the references that come with them."""

import bz2

import numpy as np
import pytest
import scipy.io
from support.circuits import element_count, entry_error, run_deck
from support.networks import response

import netlist_mor


def swing_error(plot, waveforms):
    worst = max(
        np.abs(np.interp(t, plot.scale, plot.vectors[f"v({name})"]) - v).max()
        for name, (t, v) in waveforms.items()
    )
    return worst / max(np.ptp(v) for _, v in waveforms.values())


def test_ibmpg1t(corpus, ngspice, tmp_path):
    folder, output = corpus / "netlists/powergrid", tmp_path / "out.sp"
    netlist_mor.reduce(folder / "ibmpg1t.spice.bz2", output)
    waveforms = {}
    for block in bz2.decompress((folder / "ibmpg1t.output.bz2").read_bytes()).decode().split("Node:")[1:]:
        name, *numbers = block.split("END")[0].split()
        waveforms[name] = np.array(numbers, float).reshape(-1, 2).T
    assert len(waveforms) == 20
    assert element_count(output) <= 5000
    assert swing_error(run_deck(output)["Transient"], waveforms) <= 0.01


def test_bus32seg16(corpus, ngspice, tmp_path):
    folder, output = corpus / "netlists/rlck", tmp_path / "out.sp"
    netlist_mor.reduce(folder / "bus32seg16_pulse.sp", output)
    table = np.genfromtxt(folder / "bus32seg16_pulse.reference.csv", delimiter=",", names=True)
    waveforms = {name: (table["time"], table[name]) for name in table.dtype.names[1:]}
    assert element_count(output) <= 5000
    assert swing_error(run_deck(output)["Transient"], waveforms) <= 0.01


def test_ibmpg1_with_keep(corpus, ngspice, tmp_path):
    folder, output = corpus / "netlists/powergrid", tmp_path / "out.sp"
    lines = bz2.decompress((folder / "ibmpg1.solution.bz2").read_bytes()).decode().splitlines()
    volts = {name.lower(): float(value) for name, value in map(str.split, lines[:-1:1500])}
    netlist_mor.reduce(folder / "ibmpg1.spice", output, keep=list(volts))
    plot = run_deck(output)["Operating"]
    assert element_count(output) < 100
    assert {name: plot.vectors[f"v({name})"][0] for name in volts} == pytest.approx(volts, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "fmin", "fmax", "most"),
    [
        ("MNA_4", 1e3, 1e9, 32),
        ("tline", 1e3, 1e10, 32),
        ("bips98_606", 0.01, 10, 150),
        ("MNA_5", 1e3, 1e9, 32),
    ],
)
def test_matrices(corpus, tmp_path, name, fmin, fmax, most):
    path = corpus / f"netlists/mor_matrices/{name}.mat"
    result = netlist_mor.reduce(path, tmp_path / "out.mat", fmin=fmin, fmax=fmax)
    full = {
        key.upper(): value.astype(float) for key, value in scipy.io.loadmat(path).items() if key in "AEBCbc"
    }
    small = scipy.io.loadmat(tmp_path / "out.mat")
    f = np.concatenate([np.geomspace(fmin, fmax, 40), np.linspace(fmin, fmax, 40)])
    true = response(-full["A"], full["E"], full["B"], full.get("C", full["B"].T), f)
    assert "original is unstable" in str(result) if name.startswith("bips") else result.met
    assert result.passive == name.startswith("MNA")
    assert len(small["G"]) <= most
    assert entry_error(true, response(*(small[key] for key in "GCBL"), f)) <= 0.01


REFUSED = {
    "all_elements_lt.net": "K2 couples L4, which is not defined",
    "GQM.mdf": "not SPICE",
    "spec_v11_per_port_r_header_only.s4p": "no network data",
    **dict.fromkeys(
        [
            "ibmpg1.solution.bz2",
            "ibmpg2.solution.bz2",
            "ibmpg1t.output.bz2",
            "bus32seg16_pulse.reference.csv",
        ],
        "not SPICE",
    ),
}


def test_check_reads_every_file_but_those_that_are_faulty(corpus):
    names = [line.split("\t")[0] for line in (corpus / "MANIFEST.tsv").read_text().splitlines()[1:]]
    for path in (path for name in names for path in corpus.glob(name) if not path.is_dir()):
        if path.name in REFUSED:
            with pytest.raises(netlist_mor.InputError, match=REFUSED[path.name]):
                netlist_mor.check(path)
        else:
            assert netlist_mor.check(path).facts["format"]
