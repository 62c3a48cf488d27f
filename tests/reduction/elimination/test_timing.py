"""SPEF as a timing analyser reads it: trees stay trees, and OpenSTA finds the same wire delays."""

import re
import subprocess

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from support.places import CASES

import netlist_mor

PROFILES = pytest.mark.parametrize("profile", ["digital", "analog"])
ONE_TREE = (CASES / "formats/spef_loop.spef").read_text()


def random_spef(seed, nets=25, loops=0):
    """Coupled trees, each from a buffer to a few others."""
    rng = np.random.default_rng(seed)
    sizes, couplings, text = rng.integers(8, 60, nets), [[] for _ in range(nets)], ONE_TREE.split("*D_NET")[0]
    for _ in range(4 * nets):
        a, b = rng.choice(nets, 2, replace=False)
        ends, farads = [f"n{net}:{rng.integers(1, sizes[net])}" for net in (a, b)], rng.uniform(0.01, 0.2)
        couplings[a].append((" ".join(ends), farads))
        couplings[b].append((" ".join(ends[::-1]), farads))
    for net, size in enumerate(sizes):
        nodes = [f"d{net}:Y", *(f"n{net}:{k}" for k in range(1, size))]
        sinks, scale = [f"s{net}_{k}:A" for k in range(rng.integers(1, 7))], 10 ** rng.uniform(0, 2)
        wires = [(nodes[max(0, k - rng.geometric(0.6))], nodes[k]) for k in range(1, size)]
        wires += [(rng.choice(nodes[1:]), sink) for sink in sinks]
        wires += [rng.choice(nodes, 2, replace=False) for _ in range(loops)]
        caps = [(node, rng.uniform(0.02, 0.5)) for node in nodes + sinks] + couplings[net]
        text += f"*D_NET n{net} {sum(farads for _, farads in caps):.5g}\n*CONN\n*I {nodes[0]} O\n"
        text += "".join(f"*I {sink} I\n" for sink in sinks) + "*CAP\n"
        text += "".join(f"{k} {ends} {farads:.5g}\n" for k, (ends, farads) in enumerate(caps, 1)) + "*RES\n"
        text += "".join(f"{k} {a} {b} {scale * rng.lognormal():.5g}\n" for k, (a, b) in enumerate(wires, 1))
        text += "*END\n\n"
    return text


def wire_delays(path):
    """By sink, in ns."""
    buffers = [
        f"BUF {cell}({f'.A(a),.Y({block.split()[0]})' if pin == 'Y' else f'.A({block.split()[0]})'});"
        for block in path.read_text().split("*D_NET")[1:]
        for cell, pin in re.findall(r"\*I (\w+):(\w)", block)
    ]
    wires = ",".join(re.findall(r"\*D_NET (\S+)", path.read_text()))
    path.with_name("top.v").write_text(
        "\n".join([f"module top(a);\ninput a;\nwire {wires};", *buffers, "endmodule\n"])
    )
    path.with_name("run.tcl").write_text(
        f"read_liberty {{{CASES}/formats/buffer.lib}}\nread_verilog top.v\nlink_design top\n"
        f"read_spef {path.name}\n"
        "set_input_transition 0.02 [get_ports a]\nset sta_report_default_digits 9\n"
        "foreach pin [get_pins d*/Y] { report_edges -from $pin }\n"
    )
    command = ["sta", "-no_splash", "-exit", "run.tcl"]
    printed = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, timeout=60).stdout
    return {sink: float(delay) for sink, delay in re.findall(r"-> (\S+) wire\n.*? ([\d.]+):", printed)}


def loops_by_net(path):
    found = {}
    for block in re.sub(r"//.*", "", path.read_text()).split("*D_NET")[1:]:
        rows = re.findall(r"(?m)^\d+ +(\S+) +(\S+) +\S+", block.partition("*RES")[2].partition("*INDUC")[0])
        names, ends = np.unique(np.ravel(rows), return_inverse=True)
        graph = sparse.coo_array((np.ones(len(rows)), tuple(ends.reshape(-1, 2).T)), (len(names) + 1,) * 2)
        found[block.split()[0]] = len(rows) - len(names) + connected_components(graph, directed=False)[0] - 1
    return found


@PROFILES
@pytest.mark.parametrize("text", [ONE_TREE, random_spef(0), random_spef(1)], ids=["one tree", "0", "1"])
def test_opensta_finds_each_wire_delay_within_one_percent(write, tmp_path, sta, text, profile):
    source, output = write(text, "in.spef"), tmp_path / "out.spef"
    (part,) = netlist_mor.reduce(source, output, profile=profile).parts
    before = wire_delays(source)
    assert len(before) == text.count(":A I")
    assert wire_delays(output) == pytest.approx(before, rel=0.01)
    assert part.elements_after < part.elements_before or (profile, text) == ("analog", ONE_TREE)


@PROFILES
@pytest.mark.parametrize("loops", [0, 3])
def test_no_net_gains_a_loop(write, tmp_path, loops, profile):
    source = write(random_spef(2, loops=loops), "in.spef")
    netlist_mor.reduce(source, tmp_path / "out.spef", profile=profile, fmax=1e8)
    assert set(loops_by_net(source).values()) == {loops}
    assert max(loops_by_net(tmp_path / "out.spef").values()) <= loops


@PROFILES
@pytest.mark.parametrize("name", ["tau_wb_dma", "tau_simple", "openrcx_gcd", "openroad_MockArray"])
def test_no_real_net_gains_a_loop(corpus, tmp_path, name, profile):
    source = corpus / f"netlists/spef_dspf/{name}.spef"
    netlist_mor.reduce(source, tmp_path / "out.spef", profile=profile)
    before, after = loops_by_net(source), loops_by_net(tmp_path / "out.spef")
    assert [net for net in before if after[net] > before[net]] == []


def test_check_names_a_net_whose_total_differs(write):
    (fault,) = netlist_mor.check(CASES / "formats/total_differs.spef").faults
    assert "n1 (30 fF against 20 fF)" in fault
    assert not netlist_mor.check(write(random_spef(0), "in.spef")).faults
