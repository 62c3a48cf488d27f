"""Generated stand-ins for the four systems of Villena and Silveira's Table II, as terms.

Each gives the matrices, the variation and the band.
"""

import numpy as np
from scipy import sparse


def _laplacian(count: int, first: np.ndarray, second: np.ndarray, values: np.ndarray) -> sparse.csc_array:
    """Node `count` is ground."""
    ends, branches = np.concatenate([first, second]), np.tile(np.arange(len(first)), 2)
    incidence = sparse.csc_array(
        (np.repeat([1.0, -1.0], len(first)), (ends, branches)), (count + 1, len(first))
    )[:count]
    return sparse.csc_array(incidence @ sparse.diags_array(values + np.zeros(len(first))) @ incidence.T)


def _unit(count: int, rows: list[int]) -> sparse.csc_array:
    return sparse.eye_array(count, format="csc")[:, rows]


def lines_netlist(segments: int = 100) -> str:
    """Five lossy lines in a row, of three 1 mm parts each. R, L and C of each part vary by 20 %.

    At 100 GHz the whole is ten wavelengths long, and loses 13 dB.
    """
    names = [f"{letter}{part}" for part in range(15) for letter in "rlc"]
    cards = [f".subckt lines n0 params: {' '.join(f'{name}=1' for name in names)}"]
    cards += [f"*@vary {name} uniform 0.8 1.2" for name in names]
    step = 1e-3 / segments
    for k in range(15 * segments):
        part = k // segments
        ohms = (50, 40, 60, 45, 55)[part // 3]
        cards += [
            f"R{k} n{k} m{k} {{{1e4 * step:.6g}*r{part}}}",
            f"L{k} m{k} n{k + 1} {{{ohms / 1.5e8 * step:.6g}*l{part}}}",
            f"C{k} n{k + 1} 0 {{{step / 1.5e8 / ohms:.6g}*c{part}}}",
        ]
    return "\n".join(["* five connected lossy lines", *cards, ".ends", ""])


def spiral(segments: int = 2000, side: int = 200) -> tuple[dict, list[str], tuple[float, float]]:
    """Second order: four turns with coupled susceptances over a resistive substrate, in a Taylor series of
    the fourth order in the change of its side.
    """
    count, k = 2 * segments + 1 + side**2, np.arange(segments)
    grid = 2 * segments + 1 + np.arange(side**2).reshape(side, side)
    angle, radius = 8 * np.pi * k / segments, side * (0.45 - 0.25 * k / segments)
    below = grid[
        (side / 2 + radius * np.cos(angle)).astype(int), (side / 2 + radius * np.sin(angle)).astype(int)
    ]
    first, second = (np.append(grid[a, :], grid[:, a]) for a in (slice(-1), slice(1, None)))
    substrate = _laplacian(count, first, second, 2e-3) + _laplacian(
        count, np.append(grid[0], 2 * segments), np.full(side + 1, count), 1.0
    )
    metal = _laplacian(count, 2 * k, 2 * k + 1, segments / 4.0)
    oxide = _laplacian(count, 2 * k, below, 6e-14 / segments)
    turn = segments // 4
    coupling = sparse.diags_array([-0.3, 1, -0.3], offsets=[-turn, 0, turn], shape=(segments, segments))
    branches = _unit(count, (2 * k + 1).tolist()) - _unit(count, (2 * k + 2).tolist())
    K = branches @ coupling @ branches.T * (segments / 1.5e-9)
    inverse = {(n,): (-1 / 187) ** n for n in range(5)}  # of 1/(1 + d/187)
    matrices = {
        "G": {key: size * metal + (key == (0,)) * substrate for key, size in inverse.items()},
        "C": {(0,): oxide + 1e-12 * substrate, (1,): oxide / 187},
        "K": {key: size * K for key, size in inverse.items()},
        "B": _unit(count, [0]),
    }
    return matrices, ["d uniform -37 37"], (40e9, 60e9)


def heat(side: int = 59) -> tuple[dict, list[str], tuple[float, float]]:
    """A square held at zero, but driven along one edge through its own log-normal diffusivity, in
    16 patches.
    """
    count, grid = side**2, np.pad(np.arange(side**2).reshape(side, side), 1, constant_values=side**2)
    patch = np.pad(np.add.outer(4 * (4 * np.arange(side) // side), 4 * np.arange(side) // side), 1, "edge")
    pairs = [(np.s_[:-1, 1:-1], np.s_[1:, 1:-1]), (np.s_[1:-1, :-1], np.s_[1:-1, 1:])]
    first, second, owner = (
        np.concatenate([table[pair[end]].ravel() for pair in pairs])
        for table, end in ((grid, 0), (grid, 1), (patch, 0))
    )
    driven = [np.isin(np.arange(count), grid[1][patch[1] == k])[:, None] * 1.0 for k in range(4)]
    matrices = {
        "G": {f"k{k}": _laplacian(count, first[owner == k], second[owner == k], 1.0) for k in range(16)},
        "C": sparse.eye_array(count) * (2e-5 / count),
        "B": {f"k{k}": column for k, column in enumerate(driven)},
        "L": _unit(count, [count // 2]).T,
    }
    return matrices, [f"k{k} lognormal 1 0.3" for k in range(16)], (0.0, 1e6)
