"""The command, as a user meets it."""

import io
import json
import subprocess
import sys

import generate
import pytest
from support.circuits import ladder

from netlist_mor.cli.arguments import frequency
from netlist_mor.cli.bar import Bar
from netlist_mor.cli.main import main


def run(*arguments):
    return main([str(argument) for argument in arguments])


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("t\nR1 a 0 1\nR2 a 0 {width}\n", 3, '"width" is not defined'),
        ("t\n.subckt s a\nR2 a 0 width\n.ends\nX1 n s\n.op\n", 3, '"width" is not defined'),
        ("t\n\n.include gone.inc\n", 3, '"gone.inc" does not exist'),
        ("t\n.include in.sp\n", 2, "circular include"),
        (
            "t\n.subckt bus a\nL1 a 0 1n\nK14 L1 L9 0.5\n.ends\n",
            4,
            'K14 couples L9, which is not defined in subcircuit "bus"',
        ),
        ("t\n.subckt s a\nR1 a 0 1\n", 2, "has no .ends"),
        ("", 1, "empty"),
        ("* only\n* comments\n", 1, "empty"),
        ("t\n\0\0\0", 2, "not a text file"),
    ],
)
def test_bad_input_exits_2_and_leaves_the_output_alone(write, capsys, text, line, cause):
    source, output = write(text), write("precious", "out.sp")
    for arguments in (["reduce", source, "-o", output], ["check", source]):
        assert run(*arguments) == 2
        message = capsys.readouterr().err
        assert f"in.sp:{line}: " in message
        assert cause in message
    assert output.read_text() == "precious"
    assert len(list(source.parent.iterdir())) == 2


def test_no_input_is_written_over(write, tmp_path, capsys):
    included = write(generate.mesh(8), "mesh.inc")
    source = write("t\n.include mesh.inc\n")
    (tmp_path / "link.sp").symlink_to(source)
    for target in (source, included, tmp_path / "link.sp"):
        assert run("reduce", source, "-o", target) == 2
        assert run("check", source, "--json", target) == 2
    assert capsys.readouterr().err.count("is an input") == 6
    assert included.read_text() == generate.mesh(8)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--tol", "2"], "between 0 and 1"),
        (["--fmin", "2G", "--fmax", "1G"], "fmin < fmax"),
        (["--subckt", "nope"], "takes one of mesh"),
        (["--keep", "nope"], 'no node "nope"'),
        (["-o", "out.pdf"], "not an output format"),
        (["-o", "no/such/out.sp"], "no folder"),
    ],
)
def test_bad_options(write, tmp_path, capsys, options, cause):
    assert run("reduce", write(generate.mesh(8)), "-o", tmp_path / "out.sp", *options) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "hertz"),
    [("10G", 1e10), ("10GHz", 1e10), ("2.5e9", 2.5e9), ("10MHz", 1e7), ("10meg", 1e7), ("5mHz", 5e-3)],
)
def test_frequencies(text, hertz):
    assert frequency(text) == pytest.approx(hertz)


def test_a_bare_m_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        run("reduce", "a.sp", "-o", "b.sp", "--fmax", "10M")
    assert "ambiguous" in capsys.readouterr().err


def test_reduce_summary_json_and_header(write, tmp_path, capsys):
    output = tmp_path / "out.sp"
    assert (
        run("reduce", write(generate.mesh(20)), "-o", output, "--fmax", "2GHz", "--json", tmp_path / "r.json")
        == 0
    )
    summary, data = capsys.readouterr().out, json.loads((tmp_path / "r.json").read_text())
    for text in (summary, output.read_text()):
        assert all(
            words in text for words in ("DC to 2 GHz", f"order: {data['order']}", "error: ", "passive by")
        )
    assert data["elements_after"] == sum(line[0] in "CGR" for line in output.read_text().splitlines())
    assert run("reduce", tmp_path / "in.sp", "-o", output, "--quiet") == 0
    assert capsys.readouterr().out == ""


def test_a_tolerance_out_of_reach_exits_1(write, tmp_path):
    assert run("reduce", write(generate.mesh(8)), "-o", tmp_path / "out.npz", "--tol", "1e-17") == 1


def test_a_file_name_stays_a_comment(write, tmp_path):
    source = write(generate.mesh(12), "a\n.control\nshell true\n.endc\n.sp")
    assert run("reduce", source, "-o", tmp_path / "out.sp") == 0
    assert "\n.control" not in (tmp_path / "out.sp").read_text()


def test_standard_streams():
    command = [sys.executable, "-m", "netlist_mor", "reduce", "-", "-o", "-"]
    done = subprocess.run(command, input=generate.mesh(12), capture_output=True, text=True, check=True)
    assert done.stdout.endswith(".ends mesh\n")
    assert "order:" in done.stderr


def test_help_does_not_load_numpy():
    code = "import sys, netlist_mor.cli.main; print('numpy' in sys.modules)"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "False\n"
    )


def test_the_bar_waits_a_second_and_clears_itself(monkeypatch):
    stream, clock = io.StringIO(), iter([0, 0.5, 2])
    monkeypatch.setattr("netlist_mor.cli.bar.time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    bar = Bar(stream)
    bar("expanding", 0.1)
    assert stream.getvalue() == ""
    bar("expanding", 0.5)
    bar.clear()
    assert stream.getvalue() == "\r\x1b[K[############............] expanding, 2 s\r\x1b[K"


def test_check_names_the_faults(write, capsys):
    cards = "R1 a b 0\nR1 b 0 -5\nC1 b f 1p\nC2 f 0 1p\nL1 a 0 1n\nL2 a 0 1n\n"
    cards += "K1 L1 L2 1.5\nR3 b loose 1\nX1 a nfet\n"
    assert run("check", write(f"t\n{cards}.op\n")) == 0
    text = capsys.readouterr().out
    for words in (
        "2 C, 1 K, 2 L, 3 R, 1 X",
        "used twice",
        "negative",
        "0 ohm",
        "no DC path",
        "loop",
        "indefinite",
    ):
        assert words in text
    assert "in.sp:9: 1 element with an end that nothing else touches: R3" in text
    assert run("check", write(generate.bus(2, 5))) == 0
    assert "no faults" in capsys.readouterr().out


@pytest.mark.parametrize(
    "text", [generate.mesh(15, 2), generate.grid_deck(12, 30)], ids=["subcircuit", "deck"]
)
def test_verify_passes_a_good_model_and_fails_a_bad_one(write, tmp_path, ngspice, text):
    source, output, report = write(text), tmp_path / "out.sp", tmp_path / "v.json"
    assert run("reduce", source, "-o", output) == 0
    assert run("verify", source, output, "--json", report) == 0
    assert 0 < json.loads(report.read_text())["error"] < 0.01
    assert (
        run("verify", write(text.replace("\nR", "\nC", 40).replace("\nC", "\nCx", 40), "other.sp"), output)
        == 1
    )


def test_verify_runs_no_command_of_the_deck(write, tmp_path, ngspice):
    mark = tmp_path / "mark"
    write(f"*# shell touch {mark}\n.control\nshell touch {mark}\n.endc\n", "more.inc")
    control = f".control\npre_shell touch {mark}\ntran 5p 2n\nprint v(b)\n.endc\n"
    source = write(f"t\nV1 a 0 pulse(0 1 0 0.2n)\n{ladder('a', 'b')}.include more.inc\n{control}.end\n")
    assert run("reduce", source, "-o", tmp_path / "out.sp") == 0
    assert run("verify", source, tmp_path / "out.sp") == 0
    assert not mark.exists()


def test_verify_without_ngspice_says_so(write, monkeypatch, capsys):
    monkeypatch.setenv("NGSPICE", "no-such-program")
    source = write(generate.mesh(4))
    assert run("verify", source, source) == 2
    assert "not on the PATH" in capsys.readouterr().err


def test_json_on_standard_output(write, capsys):
    path = write("*\n.subckt s a\nR1 a 0 1\n.ends\n")
    assert main(["check", str(path), "--json", "-"]) == 0
    assert "format" in json.loads(capsys.readouterr().out)
    assert main(["reduce", str(path), "-o", "-", "--json", "-"]) == 2


def test_verbose_says_what_was_chosen_and_why(write):
    path = write(f"t\n.subckt s a b\n{ladder('a', 'b')}.ends\n.control\n.endc\n")
    command = [sys.executable, "-m", "netlist_mor", "reduce", path, "-o", path.with_name("out.sp")]
    silent, once, twice = (
        subprocess.run(command + ["--verbose"] * count, capture_output=True, text=True, check=True).stderr
        for count in range(3)
    )
    assert silent == ""
    assert "the dialect is ngspice, because of .control" in once
    assert once.count("superlu factorises") == 1
    assert "vectors: error under" in twice and "vectors: error under" not in once
