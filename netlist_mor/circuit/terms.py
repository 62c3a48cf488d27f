"""Modified nodal analysis with one term per factor, and the check of element values over a range."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.circuit.factoring import FactorTable
from netlist_mor.circuit.mna import Equations, shorts, stamp
from netlist_mor.netlist.cards import Kind
from netlist_mor.netlist.expression import Expression, call
from netlist_mor.netlist.flat import Circuit
from netlist_mor.netlist.listing import Listing
from netlist_mor.netlist.variation import Range
from netlist_mor.numerics.intervals import bounds, never_negative
from netlist_mor.systems.factors import Factors
from netlist_mor.systems.parametric import ParametricSystem, Terms, point_text

_NONE = np.empty(0, int)
_SUSPECTS = 50


@dataclass(frozen=True)
class VariedEquations:
    """`equations` number the unknowns. The factors of G and C are places in the table of the circuit.

    `element_factors` are those that stand for a conductance, a resistance, a capacitance or an inductance.
    """

    equations: Equations
    G: Terms
    C: Terms
    element_factors: Array

    def system(self, table: FactorTable, B: Terms, L: Terms) -> tuple[ParametricSystem, Array]:
        """With only the factors that it uses, and their places in the table."""
        parts = self.G, self.C, B, L
        used = np.unique(np.concatenate([[0], *(terms.factors for terms in parts)]))
        G, C, B, L = (replace(terms, factors=np.searchsorted(used, terms.factors)) for terms in parts)
        factors = Factors.of([table.expressions[place] for place in used.tolist()])
        return ParametricSystem(factors, G, C, B, L, conserved=self.equations.conserved), used

    def at_ports(self, table: FactorTable, nodes: Array) -> ParametricSystem:
        B = Terms.of({0: self.equations.incidence(self.equations.voltage[nodes])})
        return self.system(table, B, B.transposed())[0]


def stamp_terms(
    circuit: Circuit,
    table: FactorTable,
    listing: Listing,
    *,
    ports: Array = _NONE,
    seen: Array = _NONE,
    metered: Array = _NONE,
    reference: int = 0,
) -> VariedEquations:
    """As `stamp`. A resistor in series with an inductor joins its branch, unless the node between is `seen`.

    That saves an unknown, and keeps the small drop across the resistor out of the basis.
    """
    series, inductors = _in_series(circuit, np.append(ports, seen), metered)
    value, kind, factor = circuit.value, circuit.kind, circuit.factor
    joined = replace(circuit, value=np.where(np.isin(np.arange(len(kind)), series), 0.0, value))
    equations = stamp(joined, listing, ports=ports, metered=metered, reference=reference, lossy=inductors)
    ends, size = equations.voltage[circuit.nodes], equations.G.shape[0]
    own = np.column_stack([equations.current, np.full(len(kind), -1)])
    is_kept = ~shorts(joined, metered)
    R, C, L = (np.flatnonzero((kind == each) & is_kept) for each in (Kind.R, Kind.C, Kind.L))
    branches = np.flatnonzero(equations.current >= 0)
    ones, constant = np.ones(len(branches)), np.zeros(len(branches), int)
    inverse, inverted = _derived(table, lambda x: call("/", 1.0, x), factor[R])
    controlled = np.concatenate([circuit.voltage_controls[:, 0], circuit.current_controls[:, 0]])
    sensed = np.vstack(
        [equations.voltage[circuit.voltage_controls[:, 1:]], own[circuit.current_controls[:, 1]]]
    )
    driven = np.where(own[controlled, :1] >= 0, own[controlled], ends[controlled])
    first, second = circuit.couplings[:, :2].T
    root, rooted = _derived(table, _mutual, circuit.k_factor, factor[first], factor[second])
    mutuals = circuit.k * np.sqrt(np.abs(value[first] * value[second])) * root
    conductive = [
        (ends[R], ends[R], inverse / value[R], inverted),
        (own[inductors], own[inductors], value[series], factor[series]),
        (ends[branches], own[branches], ones, constant),
        (own[branches], ends[branches], -ones, constant),
        (driven, sensed, value[controlled], factor[controlled]),
    ]
    storing = [
        (ends[C], ends[C], value[C], factor[C]),
        (own[L], own[L], value[L], factor[L]),
        (own[first], own[second], mutuals, rooted),
        (own[second], own[first], mutuals, rooted),
    ]
    plain = np.unique(np.concatenate([inverted, factor[series], factor[C], factor[L]]))
    return VariedEquations(equations, _terms(size, conductive), _terms(size, storing), plain[plain > 0])


def _mutual(k: Expression, first: Expression, second: Expression) -> Expression:
    return call("*", k, first if first == second else call("sqrt", call("*", first, second)))


def _derived(table: FactorTable, make: Callable[..., Expression], *places: Array) -> tuple[Array, Array]:
    """The number and the factor of `make`, for each row of factors."""
    keys = np.ravel_multi_index(places, (len(table.expressions),) * len(places)) if len(places[0]) else _NONE
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    rows = np.column_stack(places)[first].tolist()
    found = np.array([table.split(make(*(table.expressions[k] for k in row))) for row in rows]).reshape(-1, 2)
    return found[which, 0], found[which, 1].astype(int)


def _terms(size: int, stamps: list[tuple[Array, Array, Array, Array]]) -> Terms:
    """Each stamp adds value·(e₊ − e₋)(e₊ − e₋)ᵀ for its pairs of rows and of columns; −1 means ground."""
    rows, columns, values, factors = (np.concatenate(column) for column in zip(*stamps, strict=True))
    values = values * (rows[:, 0] != rows[:, 1]) * (columns[:, 0] != columns[:, 1])
    rows, columns = np.repeat(rows, 2, axis=1).ravel(), np.tile(columns, 2).ravel()
    values = np.outer(values, [1, -1, -1, 1]).ravel()
    used = (rows >= 0) & (columns >= 0) & (values != 0)
    return Terms((size, size), rows[used], columns[used], values[used], np.repeat(factors, 4)[used])


def _in_series(circuit: Circuit, seen: Array, metered: Array) -> tuple[Array, Array]:
    """The rows of resistors and inductors that meet at a node of their own, in pairs."""
    count = len(circuit.node_names)
    is_inner = np.bincount(np.append(circuit.nodes, circuit.voltage_controls[:, 1:]), minlength=count) == 2
    is_inner[0] = is_inner[seen] = False
    at_node = []
    for kind in (Kind.R, Kind.L):
        rows = np.setdiff1d(
            np.flatnonzero((circuit.kind == kind) & (circuit.value > 0)), metered if kind == Kind.R else _NONE
        )
        at_node.append(np.full(count, -1))
        at_node[-1][circuit.nodes[rows]] = rows[:, None]
    nodes = np.flatnonzero(is_inner & (at_node[0] >= 0) & (at_node[1] >= 0))
    nodes = nodes[np.unique(at_node[0][nodes], return_index=True)[1]]
    return at_node[0][nodes], at_node[1][nodes]


def value_fault(circuit: Circuit, table: FactorTable, ranges: tuple[Range, ...]) -> tuple[int, str] | None:
    """The line of an element that turns negative or infinite within `ranges`, and what happens to it."""
    rows, factors, low, high = _signs(circuit, table, ranges)
    least, most = (each[0] for each in bounds(factors, low[None], high[None]))
    is_resistor = circuit.kind[rows] == Kind.R
    suspects = np.flatnonzero(~(least > 0) | ~np.isfinite(most))
    for index in suspects[np.argsort(np.nan_to_num(least[suspects], nan=-np.inf))[:_SUSPECTS]].tolist():
        one, row = Factors.of([factors.expressions[index]]), rows[index]
        own = [ranges[factors.names.index(name)] for name in one.names]
        point, value = _lowest(one, own)
        if value < 0 or (value == 0 and is_resistor[index]):
            what = "has no value" if np.isinf(value) else "turns negative" if value else "reaches zero"
            return int(circuit.line[row]), f"{circuit.name[row]} {what} at {point_text(own, point)}"
    return None


def stays_positive(circuit: Circuit, table: FactorTable, ranges: tuple[Range, ...]) -> bool:
    """Whether it can be proved that no R, C or L is negative within `ranges`, and that nothing else
    varies.
    """
    is_plain = np.isin(circuit.kind, (Kind.R, Kind.C, Kind.L))
    if (circuit.value[is_plain] < 0).any() or circuit.k_factor.any() or circuit.has_controls:
        return False
    return never_negative(*_signs(circuit, table, ranges)[1:])


def largest_factors(circuit: Circuit, table: FactorTable, ranges: tuple[Range, ...]) -> Array:
    """Bound each factor of a positive R, C or L from above, within `ranges`. Other factors get infinity."""
    rows, factors, low, high = _signs(circuit, table, ranges)
    most = np.full(len(table.expressions), np.inf)
    most[circuit.factor[rows]] = bounds(factors, low[None], high[None])[1][0]
    return most


def _signs(
    circuit: Circuit, table: FactorTable, ranges: tuple[Range, ...]
) -> tuple[Array, Factors, Array, Array]:
    """A row for each factor of a positive R, C or L, those factors, and the box of their parameters."""
    rows = np.flatnonzero(
        np.isin(circuit.kind, (Kind.R, Kind.C, Kind.L)) & (circuit.factor > 0) & (circuit.value > 0)
    )
    rows = rows[np.argsort(circuit.kind[rows] != Kind.R, kind="stable")]
    rows = rows[np.unique(circuit.factor[rows], return_index=True)[1]]
    expressions = tuple(table.expressions[place] for place in circuit.factor[rows].tolist())
    low, high = np.array([(each.low, each.high) for each in ranges]).T
    return rows, Factors(tuple(each.name for each in ranges), expressions), low, high


def _lowest(factor: Factors, ranges: list[Range]) -> tuple[Array, float]:
    """By searching along one parameter at a time. What has no value counts as −∞."""
    point = np.array([each.default for each in ranges])
    for axis in [*range(len(ranges))] * 2:
        trials = np.tile(point, (33, 1))
        trials[:, axis] = np.linspace(ranges[axis].low, ranges[axis].high, len(trials))
        values = factor(trials)[:, 0]
        values[~np.isfinite(values)] = -np.inf
        point, lowest = trials[values.argmin()], float(values.min())
    return point, lowest
