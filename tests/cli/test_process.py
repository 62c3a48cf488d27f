"""The command among its surroundings: targets, streams, signals and the caller's threads."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import generate
import pytest
from support.circuits import ladder
from threadpoolctl import threadpool_info

import netlist_mor
from netlist_mor.cli.main import main
from netlist_mor.parsers import files
from netlist_mor.simulators import ngspice

LINE = f"* t\n.subckt s a b\n{ladder('a', 'b', 20)}.ends\n"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it uses /proc")


@on_linux
@pytest.mark.parametrize(
    ("verb", "flag"),
    [
        ("reduce", "-o"),
        ("fit", "-o"),
        ("stats", "-o"),
        ("convert", "-o"),
        ("check", "--json"),
        ("check", "--report"),
    ],
)
def test_a_target_that_cannot_be_written_is_found_before_the_input_is_read(capsys, verb, flag):
    assert main([verb, "absent.sp", flag, "/proc/self/out.npz"]) == 2  # not even root writes there
    assert "out.npz: cannot be written" in capsys.readouterr().err


@on_linux
def test_the_functions_find_it_before_the_work(write, tmp_path):
    (link := tmp_path / "link.sp").symlink_to(tmp_path / "gone/out.sp")
    for verb, source in (
        (netlist_mor.reduce, write(LINE)),
        (netlist_mor.fit, write(generate.channel(9), "c.s2p")),
    ):
        for output in ("/proc/self/out.sp", link):
            stages = []
            with pytest.raises(netlist_mor.InputError, match="cannot be written"):
                verb(source, output, progress=lambda stage, _, stages=stages: stages.append(stage))
            assert stages == ["reading"]


def test_a_name_of_the_greatest_length_is_written(write, tmp_path):
    netlist_mor.convert(write(LINE), output := tmp_path / ("配" * 80 + ".sp"))
    assert output.read_text().endswith(".ends\n")


def test_the_null_device_of_windows_takes_every_output(write, tmp_path, monkeypatch):
    source = write(LINE)
    write("a name that Windows reserves too", "NUL.checkpoint")
    monkeypatch.setattr(os, "devnull", "NUL")
    monkeypatch.chdir(tmp_path)
    assert main(["reduce", str(source), "-o", "NUL", "--json", "NUL", "--jobs", "1"]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"in.sp", "NUL.checkpoint"}


def test_the_console_build_of_ngspice_comes_first(write, tmp_path, monkeypatch):
    for name in ("ngspice", "ngspice_con"):
        write("", name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("NGSPICE", raising=False)
    assert Path(ngspice.executable()).name == "ngspice_con"
    monkeypatch.setenv("NGSPICE", "ngspice")
    assert Path(ngspice.executable()).name == "ngspice"


@pytest.mark.parametrize("words", [["reduce", "-", "-o"], ["check", "-", "--json"]])
def test_the_file_on_standard_input_is_not_written_over(write, monkeypatch, capsys, words):
    source = write(LINE)
    with source.open() as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        assert main([*words, str(source)]) == 2
        with pytest.raises(netlist_mor.InputError, match="is an input"):
            netlist_mor.convert("-", source)
    assert "is an input" in capsys.readouterr().err
    assert source.read_text() == LINE


def test_stats_has_no_text_for_standard_output(write, capsys):
    assert main(["stats", str(write(LINE)), "-o", "-"]) == 2
    assert "needs a file name" in capsys.readouterr().err


def test_a_file_over_the_limit_is_not_read(write, monkeypatch):
    os.truncate(source := write(LINE), files.MAX_BYTES + 1)
    with source.open() as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        with pytest.raises(netlist_mor.InputError, match="more than 2 GiB"):
            netlist_mor.check("-")
        assert stream.buffer.tell() == 0
    monkeypatch.setattr(files, "_read_all", lambda *_: pytest.fail("it was read"))
    with pytest.raises(netlist_mor.InputError, match="more than 2 GiB"):
        netlist_mor.check(source)


@on_linux
def test_sigterm_ends_the_running_benches(write, tmp_path):
    log = write("", "started")
    stuck = write(f'#!/bin/sh\n[ "$1" = --version ] && exit\necho $$ >> {log}\nexec sleep 100\n', "stuck")
    stuck.chmod(0o755)
    command = [
        sys.executable,
        "-m",
        "netlist_mor",
        "reduce",
        write(LINE),
        "-o",
        tmp_path / "o.sp",
        "--jobs",
        "2",
    ]
    for name in ("one.cir", "two.cir"):
        command += ["--bench", write("t\n.include in.sp\nX1 a 0 s\n.op\n", name)]
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    with subprocess.Popen(command, env=os.environ | {"NGSPICE": str(stuck), "TMPDIR": str(scratch)}) as child:
        while len(log.read_text().split()) < 2:
            assert child.poll() is None
            time.sleep(0.02)
        child.send_signal(signal.SIGTERM)
        assert child.wait(30) == 130
    assert not any(Path("/proc", each).exists() for each in log.read_text().split())
    assert not any(scratch.iterdir())


def test_calls_that_overlap_leave_the_threads_of_blas_as_they_were(write):
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    source, has_entered, may_leave, seen = write(LINE), threading.Event(), threading.Event(), []

    def first(stage, _):
        if stage == "solving":
            has_entered.set()
            may_leave.wait(30)

    def second(stage, _):
        if stage == "solving":
            may_leave.set()
            other.join(30)
            seen.append(threads())

    def convert(name, progress):
        netlist_mor.convert(source, source.with_name(name), points=2, jobs=1, progress=progress)

    if (before := threads()) == {1}:
        pytest.skip("BLAS has one thread to start with")
    other = threading.Thread(target=convert, args=("first.s2p", first))
    other.start()
    assert has_entered.wait(30)
    convert("second.s2p", second)  # it starts later, and ends later
    assert seen and all(each == {1} for each in seen)
    assert threads() == before
