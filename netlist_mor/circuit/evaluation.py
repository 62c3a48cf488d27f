"""The values of the cards of one body, each as a number times a factor."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.circuit.scope import NOMINAL, Scope
from netlist_mor.errors import InputError, Varies
from netlist_mor.netlist.cards import CELSIUS, RISE, Couplings, Elements, Netlist, Stimulus
from netlist_mor.netlist.expression import Call, Expression
from netlist_mor.netlist.flat import SourceLevels
from netlist_mor.netlist.variation import Tolerance

_RUN = 1024  # rows that are looked up at once


@dataclass(frozen=True)
class Evaluator:
    """A card whose value `Varies` is added to `kept`, with the reason. `at_tnom` settles the temperature."""

    netlist: Netlist
    scope: Scope
    kept: dict[int, str]
    at_tnom: bool = False

    def elements(self, elements: Elements) -> tuple[Array, Array]:
        stated = self.netlist.statistics.tolerances
        tolerances: dict[int, tuple[Tolerance, ...]] = {}
        for key, found in stated.items():
            for row in np.flatnonzero(elements.kind == ord(key[1])).tolist() if key[0] == "*" else ():
                tolerances[row] = found
        for row, model in elements.models.items():
            if model in stated:
                tolerances[row] = tolerances.get(row, ()) + stated[model]
        formulas, known = dict(elements.formulas), {}
        if elements.thermal:
            try:
                tnom = self.netlist.tnom
                celsius = tnom if self.at_tnom else (self.scope.symbols or NOMINAL).temperature()
                known = {CELSIUS.name: celsius, RISE.name: self.scope.apply("-", 0, celsius, tnom)}
            except Varies as varies:
                self.kept.update(
                    dict.fromkeys(elements.line[list(elements.thermal)].tolist(), f"it depends on {varies}")
                )
        products: dict[tuple[int, int], Expression] = {}  # equal texts share one tree
        for row, drift in elements.thermal.items() if known else ():
            own = formulas.get(row, 1.0)
            formulas[row] = products.setdefault((id(own), id(drift)), Call("*", (own, drift)))
        return self._values(elements.value, formulas, elements.line, elements.name, tolerances, known)

    def couplings(self, couplings: Couplings) -> tuple[Array, Array]:
        return self._values(couplings.value, couplings.formulas, couplings.line, None, {})

    def initial(self, elements: Elements) -> dict[int, tuple[float, int]]:
        ones = np.ones(len(elements))
        values, factors = self._values(ones, elements.initial, elements.line, elements.name, {})
        return {row: (float(values[row]), int(factors[row])) for row in elements.initial}

    def _values(
        self,
        numbers: Array,
        formulas: Mapping[int, Expression],
        lines: Array,
        names: Array | None,
        tolerances: Mapping[int, Sequence[Tolerance]],
        settled: Mapping[str, Expression] | None = None,
    ) -> tuple[Array, Array]:
        scope, symbols = self.scope, self.scope.symbols or NOMINAL
        rows = [*formulas, *(row for row in tolerances if row not in formulas)]
        keys = [*map(id, formulas.values()), *[0] * (len(rows) - len(formulas))]
        results: list[tuple[float, int] | Varies] = []
        known: dict[int, int] = {}  # equal texts share one tree, and one place in `results`

        def place_of(row: int, key: int) -> int:
            if key in known and row not in tolerances:
                return known[key]
            draws, line = symbols.draws, int(lines[row])
            try:
                value = scope.resolve(formulas.get(row, 1.0), line, settled)
                if row in tolerances:
                    value = self._spread(value, float(numbers[row]), tolerances[row], line)
                if symbols.draws > draws:
                    symbols.credit(value, "K" if names is None else str(names[row]))
                results.append(symbols.factor(value))
            except Varies as varies:
                results.append(varies)
            except InputError:
                if not scope.body.is_conditional(line):
                    raise
                results.append(Varies("a value that cannot be worked out"))  # the branch may not be taken
            if symbols.draws == draws and row not in tolerances:
                known[key] = len(results) - 1
            return len(results) - 1

        places, at = np.empty(len(rows), int), np.array(rows, int)
        for run in (slice(k, k + _RUN) for k in range(0, len(rows), _RUN)):
            found = list(map(known.get, keys[run]))
            places[run] = list(map(place_of, rows[run], keys[run])) if tolerances or None in found else found
        reasons = [f"it depends on {each}" if isinstance(each, Varies) else "" for each in results]
        stays = np.array(list(map(bool, reasons)), bool)[places]
        self.kept.update(
            zip(lines[at[stays]].tolist(), map(reasons.__getitem__, places[stays].tolist()), strict=True)
        )
        table = np.array([(1.0, 0) if isinstance(each, Varies) else each for each in results]).reshape(-1, 2)
        values, factors = numbers.copy(), np.zeros(len(numbers), np.int32)
        with np.errstate(over="ignore", invalid="ignore"):
            values[at] *= table[places, 0]
        factors[at] = table[places, 1]
        return values, factors * (values != 0)

    def _spread(
        self, formula: Expression, number: float, tolerances: Sequence[Tolerance], line: int
    ) -> Expression:
        """`formula` with the errors added; the element's value is that times `number`."""
        scope, total = self.scope, formula
        if scope.symbols is None:
            raise Varies("a random value")
        for tolerance in tolerances if number else ():
            error = scope.symbols.error(scope, tolerance, line)
            total = scope.apply(
                "+",
                line,
                total,
                scope.apply("*", line, formula if tolerance.is_relative else 1 / number, error),
            )
        return total

    def sources(self, elements: Elements, values: Array, factors: Array) -> dict[int, SourceLevels]:
        """Sets the factor of each source whose levels vary together."""
        sources = {}
        for row, stimulus in elements.stimuli.items():
            line = int(elements.line[row])
            try:
                sources[row], found = self._source(stimulus, str(elements.name[row]), line)
                found |= {int(factors[row])} if values[row] else set()
                if len(found) > 1:
                    raise Varies("levels that do not vary together")
                factors[row] = max(found, default=0)
            except Varies as varies:
                self.kept[line] = f"it depends on {varies}"
        return sources

    def _source(self, stimulus: Stimulus, name: str, line: int) -> tuple[SourceLevels, set[int]]:
        scope, symbols = self.scope, self.scope.symbols or NOMINAL
        count = len(stimulus.arguments)
        is_level = [True, False, *(k % 2 == 1 if stimulus.shape == "pwl" else k < 2 for k in range(count))]
        numbers, factors = [], set()
        for expression, may_vary in zip((*stimulus.ac, *stimulus.arguments), is_level, strict=True):
            value = scope.resolve(expression, line)
            if not isinstance(value, float):
                if not may_vary:
                    raise Varies("a time or a phase that varies")
                symbols.credit(value, name)
            number, factor = symbols.factor(value)
            numbers.append(number)
            factors |= {factor} if may_vary and number else set()
        size, phase, *arguments = numbers
        ac = cmath.rect(size, math.radians(phase))
        return SourceLevels(stimulus.text, stimulus.has_dc, ac, stimulus.shape, tuple(arguments)), factors
