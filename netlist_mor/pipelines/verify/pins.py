"""A subcircuit and its reduced form in ngspice, between loads on their pins."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from netlist_mor.accuracy.loads import LoadRange
from netlist_mor.arrays import Array
from netlist_mor.emitters.decks import circuit_text, render_port_bench
from netlist_mor.netlist.cards import Body
from netlist_mor.pipelines.verify.corners import Corner, trial_points
from netlist_mor.pipelines.verify.netlists import Runner
from netlist_mor.pipelines.verify.noise import KT, MOST_PINS, claims_noise, noise_error, spectrum
from netlist_mor.pipelines.verify.surroundings import (
    Surroundings,
    equal_loads,
    grounded_pins,
    mixed_loads,
    worst_loads,
)
from netlist_mor.reporting.wording import pin_loads
from netlist_mor.results.verify import Comparison
from netlist_mor.settings import Z0, Settings
from netlist_mor.simulators.compare import ac_error, swing_error
from netlist_mor.simulators.ngspice import Plot

_MOST_DRIVEN = 16

Runs = list[tuple[list[Plot], list[Plot]]]


def compare_pins(
    runner: Runner, body: Body, settings: Settings, loads: tuple[float, ...]
) -> Iterator[Comparison]:
    """Compare under each kind of load. With parameters, give the worst over some points of their ranges."""
    points = trial_points(runner.netlists, body)
    most = max(2, _MOST_DRIVEN // len(points))
    runs = [list(_PinBench(runner, body, settings, point).comparisons(loads, most)) for point in points]
    for alike in zip(*runs, strict=True):
        worst, point = max(zip(alike, points, strict=True), key=lambda each: each[0].error)
        yield replace(worst, where=worst.where + point.label)


@dataclass
class _PinBench:
    """One call of the subcircuit `body`, at one `point` of its parameters."""

    runner: Runner
    body: Body
    settings: Settings
    point: Corner

    def __post_init__(self) -> None:
        self._circuits = [
            "\n".join([circuit_text(netlist, definitions_only=True), *self.point.cards])
            for netlist in self.runner.netlists
        ]
        self._pins = [self.body.nodes[pin] for pin in self.body.pins]
        self._nodes = [f"bench_{k}" for k in range(len(self._pins))]
        self._vectors = [f"v({node})" for node in self._nodes]
        self._lowest = self.settings.fmin or self.settings.fmax * 1e-7

    def comparisons(self, loads: tuple[float, ...], most: int) -> Iterator[Comparison]:
        """Run DC and AC under each kind of load with up to `most` pins driven in turn, and then a pulse."""
        count, span = len(self._pins), LoadRange.of(self._pins, loads, self.settings.fmax)
        driven = range(0, count, -(-count // most))
        kinds = {f"under {ohms:g} ohm": equal_loads(ohms, count, driven) for ohms in loads}
        if count > 1:
            kinds["under mixed loads"] = mixed_loads(span, driven[::2])
            kinds["with grounded pins"] = grounded_pins(span, driven[1::2])
        for done, (kind, cases) in enumerate(kinds.items()):
            self.runner.progress(f"running ngspice on {self.body.name}", done / (len(kinds) + 1))
            runs = self._sweep(cases)
            yield self._response(kind, cases, runs)
            if cases == equal_loads(Z0, count, range(count)) and count > 1:
                worst = [worst_loads(span, self.settings, *self._impedances(runs))]
                yield self._response("under the worst loads found", worst, self._sweep(worst))
            if claims_noise(self.runner.netlists[1]):
                yield self._noise(kind, cases[:: -(-len(cases) // MOST_PINS)])
        if self.settings.fmin == 0:
            yield self._pulse()

    def _sweep(self, cases: Sequence[Surroundings]) -> Runs:
        lowest, fmax, jobs = self._lowest, self.settings.fmax, []
        sweeps = [".op", f".ac dec 5 {lowest:e} {fmax:e}", f".ac lin 40 {max(lowest, fmax / 40):e} {fmax:e}"]
        for case in cases:
            more = [f".ac lin 1 {case.f!r} {case.f!r}"] if case.f else []
            jobs.append(self._decks(case, f"dc {1 / case.ohms[case.driven]:e} ac 1", sweeps + more))
        return self.runner.run(jobs)

    def _response(self, kind: str, cases: Sequence[Surroundings], runs: Runs) -> Comparison:
        pairs = [(k, pair) for k, run in enumerate(runs) for pair in zip(*run, strict=True)]
        (error, vector), worst = max((ac_error(*pair, self._vectors), k) for k, pair in pairs)
        name, place = f"{self.body.name}, DC and AC {kind}", self._place(vector, cases[worst])
        sweeps = [pair for k, pair in pairs if k == worst and pair[0].analysis.startswith("AC")]
        self.runner.chart(name, error, next(x for x in sweeps if len(x[0].scale) > 1), vector, place)
        return Comparison(name, error, place + self._loads(cases[worst]))

    def _impedances(self, runs: Runs) -> tuple[Array, Array, Array]:
        """Return the frequencies, and both sides by (frequency, pin, driven pin), from a run for each pin."""

        def joined(plots: list[Plot]) -> Array:
            sweeps = [plot for plot in plots if plot.analysis.startswith("AC")]
            return np.hstack([[x.scale, *(x.vectors[name] for name in self._vectors)] for x in sweeps])

        true, ours = (np.array([joined(run[side]) for run in runs]).T for side in range(2))
        return true[:, 0, 0].real, true[:, 1:], ours[:, 1:]

    def _noise(self, kind: str, cases: Sequence[Surroundings]) -> Comparison:
        """Compare the noise at each driven pin."""
        sweep, errors = f"Ibench dec 4 {self._lowest:e} {self.settings.fmax:e}", []
        jobs = [self._decks(x, "dc 0 ac 1", [f".noise {self._vectors[x.driven]} {sweep}"]) for x in cases]
        for case, (true, ours) in zip(cases, self.runner.run(jobs), strict=True):
            # What lies under a hundredth of the noise that the load would make is not read.
            impedance = spectrum(true) / (spectrum(true, "inoise_spectrum") + 1e-300)
            ohms = case.ohms[case.driven]
            floor = 0.01 * np.sqrt(4 * KT / ohms) * np.where(impedance > 0, impedance, ohms)
            errors.append(noise_error(spectrum(true), spectrum(ours), floor))
        worst = cases[int(np.argmax(errors))]
        where = f"at {self._pins[worst.driven]}{self._loads(worst)}"
        return Comparison(f"{self.body.name}, noise {kind}", max(errors), where)

    def _pulse(self) -> Comparison:
        """Send a Gaussian pulse into the first pin. Next to nothing of it lies above the band."""
        sigma, steps = 0.6 / self.settings.fmax, np.arange(101) / 10
        table = np.column_stack([steps * sigma, np.exp(-((steps - 5) ** 2) / 2) / Z0])
        pulse = f"pwl({' '.join(f'{value:e}' for value in table.ravel())})"
        (case,) = equal_loads(Z0, len(self._pins), [0])
        ((true, ours),) = self.runner.run(
            [self._decks(case, pulse, [f".tran {sigma / 20:e} {50 * sigma:e}"])]
        )
        error, vector = swing_error(true[0], ours[0], self._vectors)
        name, place = f"{self.body.name}, transient under {Z0:g} ohm", self._place(vector, case)
        self.runner.chart(name, error, (true[0], ours[0]), vector, place)
        return Comparison(name, error, place)

    def _decks(self, case: Surroundings, stimulus: str, analyses: list[str]) -> list[str]:
        nodes, call = self._nodes, self.body.name + self.point.arguments
        ohms, farads = (dict(zip(nodes, each, strict=True)) for each in (case.ohms, case.farads))
        return [
            render_port_bench(text, call, nodes, ohms, nodes[case.driven], stimulus, analyses, farads)
            for text in self._circuits
        ]

    def _place(self, vector: str, case: Surroundings) -> str:
        return f"at {self._pins[self._vectors.index(vector)]}, driven at {self._pins[case.driven]}"

    def _loads(self, case: Surroundings) -> str:
        is_equal = len(set(case.ohms)) == 1 and not any(case.farads)
        return "" if is_equal else f", with {pin_loads(self._pins, case.ohms, case.farads)}"
