"""Each back end, the nodal form, and the check of every solve."""

import logging
import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import generate
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu
from support.places import require_mkl

import netlist_mor
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.errors import InputError, SingularError
from netlist_mor.numerics import pencil as pencils
from netlist_mor.numerics import solvers
from netlist_mor.numerics.solvers import Factorization, Solver, factorize, mkl, nodal, pardiso, rslab, superlu
from netlist_mor.parsers.spice.reader import parse_netlist
from netlist_mor.pipelines.reduce.one_model import linear_subcircuit


@pytest.fixture(params=solvers.BACK_ENDS)
def back_end(request, monkeypatch, caplog):
    """Takes matrices of any size."""
    if request.param == "pardiso":
        require_mkl()
    monkeypatch.setenv("NETLIST_MOR_SOLVER", request.param)
    for module in (pencils, solvers, nodal):
        monkeypatch.setattr(module, "LARGE", 1)
    for module in (pardiso, rslab):
        monkeypatch.setattr(module, "THIN", 0)
        monkeypatch.setattr(module, "is_heavy", lambda *_: True)
    caplog.set_level(logging.INFO, "netlist_mor")
    return request.param


def laplacian(side, shift=0.1):
    line = sparse.diags_array([-1, 2 + shift / 2, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.csc_array(sparse.kronsum(line, line))


@pytest.mark.parametrize("shift", [0.1, 0.1 + 2j])
def test_a_mode_of_a_grid_is_divided_by_its_eigenvalue(back_end, caplog, shift):
    wave = np.sin(np.pi * np.arange(1, 31) * 3 / 31)
    mode, eigenvalue = np.outer(wave, wave).ravel(), 4 - 4 * np.cos(3 * np.pi / 31) + shift
    factor = factorize(laplacian(30, shift), definite=True)
    assert factor.solve(mode) == pytest.approx(mode / eigenvalue, rel=1e-11)
    columns = mode[:, None] * np.arange(25)
    assert factor.solve(columns, transposed=True) == pytest.approx(columns / eigenvalue, rel=1e-11)
    assert caplog.messages[0].startswith(f"{back_end} factorises")


def random_rlc(seed):
    """With values over many decades, couplings, and nodes that only inductors touch."""
    rng = np.random.default_rng(seed)
    cards, count = [], 40
    for k in range(1, count):
        kind, other = rng.choice(["R", "L", "L"]), rng.integers(k)
        cards.append(f"{kind}{k} n{k} n{other} {10 ** rng.uniform(-3, 3) * (1e-9 if kind == 'L' else 1):.4g}")
        if rng.random() < 0.6:
            cards.append(f"C{k} n{k} {rng.choice(['0', f'n{other}'])} {10 ** rng.uniform(-15, -9):.4g}")
        if rng.random() < 0.3:
            cards.append(f"RS{k} n{k} n{rng.integers(k)} {10 ** rng.uniform(-2, 4):.4g}")
    coils = [card.split()[0] for card in cards if card[0] == "L"]
    cards += [f"K{k} {coils[2 * k]} {coils[2 * k + 1]} 0.7" for k in range(seed % 3)]
    text = generate.subcircuit("random", "x", ["n0", "n7", "n39"], [*cards, "LG n20 0 1n"])
    hierarchy = Hierarchy(parse_netlist(text, Path("in.sp")))
    return linear_subcircuit(hierarchy, hierarchy.only_subcircuit(None))[1].terminated(50.0)


@pytest.mark.parametrize("seed", range(8))
def test_the_nodal_form_gives_the_solution_of_the_whole_equations(back_end, caplog, seed):
    system = random_rlc(seed)
    pencil = pencils.Pencil(system, 6e10)
    right = np.random.default_rng(seed).normal(size=(pencil.order, 2))
    for s in (0, 1e2j, 1e6j, 3e9, 6e10j):
        factor, matrix = pencil.factor(s), (pencil.G + s * pencil.C).toarray()
        for transposed, dense in ((False, matrix), (True, matrix.T)):
            true = np.linalg.solve(dense, right)
            allowed = 1e-12 * np.linalg.cond(dense) * np.abs(true).max()
            assert np.abs(factor.solve(right, transposed=transposed) - true).max() < allowed
        assert s in (1e2j, 1e6j) or isinstance(factor.lu, nodal._Whole)  # so low, others may take over
    assert caplog.messages[0].startswith(f"{back_end} factorises the nodal form")


def test_a_pattern_is_analysed_once(monkeypatch):
    library, calls = rslab._library()[0], []
    analyze = library.analyze
    monkeypatch.setenv("NETLIST_MOR_SOLVER", "rslab")
    monkeypatch.setattr(library, "analyze", lambda *x, **y: calls.append(1) or analyze(*x, **y))
    solver, ones = Solver(), np.ones(101**2)
    for matrix in (laplacian(101, 0.1), laplacian(101, 5.0), laplacian(101, 1j)):
        assert solver.factorize(matrix, definite=True).solve(matrix @ ones) == pytest.approx(ones)
    assert len(calls) == 1


@pytest.mark.parametrize(("wrong", "is_replaced"), [(1e-7, False), (0.5, True), (np.nan, True)])
def test_inexact_factors_are_refined_or_replaced(wrong, is_replaced):
    matrix, ones = laplacian(20), np.ones(400)
    first = splu(matrix + wrong * sparse.eye_array(400, format="csc")) if wrong > 0 else NotANumber()
    factor = Factorization(iter([first, splu(matrix)]), matrix)
    assert factor.solve(matrix @ ones) == pytest.approx(ones, abs=1e-12)
    assert (factor.lu is not first) == is_replaced


class NotANumber:
    def solve(self, right, _):
        return right * np.nan


def test_no_solution_is_handed_out_with_a_residual():
    with pytest.raises(SingularError):
        Factorization(iter([splu(laplacian(20, 3.0))]), laplacian(20)).solve(np.ones(400))


def test_a_matrix_that_needs_pivoting_after_all_gets_it(back_end):
    matrix = sparse.csc_array(sparse.block_diag([[[1e-20, 1], [1, 1e-20]], [[0, 2], [2, 0.0]], laplacian(3)]))
    right = np.arange(1.0, 14)
    assert matrix @ factorize(matrix, definite=True).solve(right) == pytest.approx(right)
    with pytest.raises(SingularError):
        factorize(sparse.csc_array(np.ones((2, 2))), definite=True).solve(np.array([1.0, 2.0]))


def test_each_back_end_gives_a_true_model(write, back_end):
    path = write(generate.supply(7, 2))
    model, f = netlist_mor.reduce(path, path.with_name("out.npz"), fmax=1e9).model, np.geomspace(1e3, 1e9, 9)
    hierarchy = Hierarchy(parse_netlist(path.read_text(), path))
    system = linear_subcircuit(hierarchy, hierarchy.only_subcircuit(None))[1].terminated(model.z0[0])
    G, C, B = (matrix.toarray() for matrix in (system.G, system.C, system.B))
    true = np.array([B.T @ np.linalg.solve(G + 2j * np.pi * x * C, B) for x in f])
    assert (model(f) + np.eye(2)) * model.z0[0] / 2 == pytest.approx(true, rel=1e-2)


def solve_a_grid():
    matrix = laplacian(101)
    sys.exit(int(abs(factorize(matrix, definite=True).solve(matrix @ np.ones(101**2)) - 1).max() > 1e-9))


IN_THREADS = """
import threading
import numpy as np
from scipy import sparse
from netlist_mor.numerics.solvers import rslab

line = sparse.diags_array([-1, 2.1, -1.0], offsets=[-1, 0, 1], shape=(101, 101))
mesh, ones = sparse.csc_array(sparse.kronsum(line, line)), np.ones(101**2)

def solve():
    print(np.allclose(rslab.factorize(mesh, definite=True, analysis={}).solve(mesh @ ones, "N"), ones))

for _ in range(4):
    thread = threading.Thread(target=solve)
    thread.start()
    thread.join()
"""


def test_rslab_outlives_the_thread_that_first_needs_it():
    done = subprocess.run([sys.executable, "-c", IN_THREADS], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout.split()) == (0, ["True"] * 4)


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_does_not_wait_for_its_parents_threads(monkeypatch):
    monkeypatch.setenv("NETLIST_MOR_SOLVER", "rslab")
    with pytest.raises(SystemExit, match="0"):
        solve_a_grid()
    child = multiprocessing.get_context("fork").Process(target=solve_a_grid, daemon=True)
    child.start()
    child.join(30)
    assert child.exitcode == 0


@pytest.mark.parametrize("first", ["pardiso", "rslab"])
def test_the_first_back_end_that_is_installed_takes_a_large_matrix(monkeypatch, caplog, first):
    monkeypatch.delenv("NETLIST_MOR_SOLVER")
    if first == "pardiso":
        require_mkl()
    else:
        monkeypatch.setattr(mkl, "library", lambda: None)
    caplog.set_level(logging.INFO, "netlist_mor")
    solver, ones = Solver(), np.ones(101**2)
    for matrix in (laplacian(101, 0.1), laplacian(101, 1j)):  # the second gets the ordering of the first
        assert solver.factorize(matrix, definite=True).solve(matrix @ ones) == pytest.approx(ones)
    assert [message.split()[0] for message in caplog.messages] == [first]


def test_threads_share_the_factors_of_a_back_end(back_end):
    matrix, columns = laplacian(30), np.random.default_rng(0).normal(size=(16, 900))
    factor = factorize(matrix, definite=True)
    first = factor.lu
    with ThreadPoolExecutor(4) as threads:
        solutions = list(threads.map(lambda x: factor.solve(matrix @ x), columns))
    assert np.array(solutions) == pytest.approx(columns, abs=1e-9)
    assert factor.lu is first


def test_superlu_works_where_the_others_are_missing(monkeypatch):
    monkeypatch.delenv("NETLIST_MOR_SOLVER")
    monkeypatch.setattr(rslab, "_library", lambda: (None, 0))
    monkeypatch.setattr(mkl, "library", lambda: None)
    factor = factorize(laplacian(101), definite=True)
    assert type(factor.lu) is type(superlu.factorize(laplacian(2), definite=True))


def test_an_unknown_back_end_is_refused(monkeypatch):
    monkeypatch.setenv("NETLIST_MOR_SOLVER", "klu")
    with pytest.raises(InputError, match="pardiso, rslab, superlu"):
        factorize(laplacian(2))
