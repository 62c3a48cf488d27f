"""The verb `stats`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from netlist_mor.emitters.files import check_target
from netlist_mor.errors import InputError, SingularError
from netlist_mor.flows.experiment import experiment_of
from netlist_mor.flows.inputs import Loaded, Source, load, with_declarations
from netlist_mor.flows.model import Model
from netlist_mor.flows.outputs import StrPath
from netlist_mor.flows.statistics import QUANTILES, Distribution, Spread, Statistics
from netlist_mor.flows.stats_methods import Outcome, Plan
from netlist_mor.flows.workers import Communicator
from netlist_mor.models.experiment import Experiment
from netlist_mor.models.expression import Name
from netlist_mor.models.measure import Measure
from netlist_mor.models.netlist import Netlist
from netlist_mor.models.progress import Progress, silent
from netlist_mor.models.settings import SOLVERS, STATS_METHODS, check_choice
from netlist_mor.models.wording import percent
from netlist_mor.numerics.pool import open_pool
from netlist_mor.numerics.ranks import Ranks
from netlist_mor.parsers.files import format_suffix
from netlist_mor.stochastic.monte_carlo import observed

_ALIASES = {"mc": "monte-carlo", "montecarlo": "monte-carlo", "pc": "chaos", "pce": "chaos"}


def stats(
    source: Source,
    output: StrPath | None = None,
    *,
    method: str = STATS_METHODS[0],
    order: int | None = None,
    solver: str = SOLVERS[0],
    samples: int | None = None,
    seed: int = 0,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    vary: Sequence[str] = (),
    dialect: str | None = None,
    jobs: int | None = None,
    comm: Communicator = None,
    progress: Progress = silent,
) -> Statistics:
    """The distribution of each `.meas` and probe of a linear deck with variation.

    `output` is a `.npz` for the model of the expansion. `limits` holds (low, high) by measure, either of
    which may be None. The other arguments are the options of `netlist-mor stats`.
    """
    method = check_choice("method", _ALIASES.get(method, method), STATS_METHODS)
    check_choice("solver", solver, SOLVERS)
    if (
        (order is not None and not 1 <= order <= 12)
        or (samples is not None and not 8 <= samples <= 10**7)
        or seed < 0
    ):
        raise InputError(
            "the order must be from 1 to 12, the samples from 8 to ten million, and the seed not negative"
        )
    ranks = Ranks(comm)
    with ranks.together():
        progress("reading", 0.0)
        loaded = load(source, dialect)
        if not isinstance(loaded.data, Netlist):
            raise InputError("stats takes a SPICE deck, and this is not one", loaded.origin)
        if output is not None:
            check_target(Path(output), loaded.files)
            if format_suffix(Path(output)) != ".npz" or method in ("monte-carlo", "reduced"):
                raise InputError("stats saves the model of polynomial chaos, as a .npz", output)
        experiment, notes = experiment_of(with_declarations(loaded.data, vary))
        for name in {name.lower() for name in limits or ()} - {
            each.name.lower() for each in experiment.measures
        }:
            raise InputError(f'--limit: there is no measurement "{name}"', loaded.origin)
        method = "chaos" if method == "auto" and (output or order) else method
        try:
            with open_pool(jobs, ranks) as pool:
                plan = Plan(experiment, pool, seed, progress)
                _check_triggers(plan, loaded.data)
                outcome = plan.run(method, order, solver, samples)
        except SingularError as error:
            raise InputError(
                f"{error}: look for a floating node, or a loop of sources", loaded.origin
            ) from None
        except InputError as error:
            raise error if error.file else InputError(error.cause, loaded.origin) from None
        result = replace(_statistics(experiment, outcome, loaded, notes), limits=dict(limits or {}))
        if output is not None and ranks.rank == 0:
            result.model.write(output)
    return result


def _check_triggers(plan: Plan, netlist: Netlist) -> None:
    measures = plan.experiment.measures
    if measures and not plan.triggers().any():
        raise netlist.listing.error(measures[0].line, _never(measures[0]))


def _never(measure: Measure) -> str:
    return (
        f"the measurement {measure.name} never triggers: its level is not crossed, or its point "
        "is outside the analysis"
    )


def _statistics(experiment: Experiment, outcome: Outcome, loaded: Loaded, notes: list[str]) -> Statistics:
    assert isinstance(loaded.data, Netlist)
    found, sampler, listing = outcome.found, outcome.sampler, loaded.data.listing
    summary, variables = found.summary, experiment.variables.variables
    measures, shortfalls, notes = {}, list(outcome.shortfalls), notes + outcome.notes
    for k, measure in enumerate(experiment.measures):
        draws = summary.draws[np.isfinite(summary.draws[:, k]), k]
        levels = [q for q in QUANTILES if len(draws) * min(q, 1 - q) >= 2]
        sobol: dict[str, dict[str, float]] = {}
        for each, shares in (
            zip(variables, summary.sobol[:, k].T, strict=True) if summary.sobol is not None else ()
        ):
            if np.isfinite(shares).all():
                before = sobol.get(each.origin, {})
                sobol[each.origin] = {
                    key: before.get(key, 0.0) + float(x)
                    for key, x in zip(("first", "total"), shares, strict=True)
                }
        measures[measure.name] = Distribution(
            unit=_unit(measure),
            nominal=float(sampler.nominal_measures[k]),
            mean=float(summary.mean[k]),
            std=float(summary.std[k]),
            quantiles={f"{q:g}": float(np.quantile(draws, q)) for q in levels},
            sobol=sobol,
            failed=float(summary.failed[k]),
            uncertainty=float(summary.uncertainty[k]),
            error=None if found.error is None else float(found.error[k]),
        )
        if not len(draws):
            shortfalls.append(listing.remark(measure.line, _never(measure)))
        elif summary.failed[k]:
            share = percent(summary.failed[k])
            notes.append(
                f"{measure.name} does not trigger in {share} of the samples; its figures are those of "
                "the others"
            )
    if len(experiment.variables.correlated) and summary.sobol is not None:
        notes.append("of correlated variables, each has only the share that those before it do not explain")
    responses = {
        analysis: {
            str(probe): Spread(
                sampler.analyses.axes[analysis],
                observed(sampler.nominal[analysis][0, :, k]),
                mean[:, k],
                std[:, k],
            )
            for k, probe in enumerate(experiment.probes)
        }
        for analysis, (mean, std) in found.moments.items()
    }
    return Statistics(
        method=outcome.method,
        variables=dict(Counter(each.sharing.value for each in variables)),
        measures=measures,
        responses=responses,
        samples={each.name: summary.draws[:, k] for k, each in enumerate(experiment.measures)},
        limits={},
        order=outcome.order,
        notes=tuple(notes),
        shortfalls=tuple(shortfalls),
        _model=Model._of(replace(outcome.model, name=loaded.name), loaded.files) if outcome.model else None,
        _inputs=loaded.files,
    )


def _unit(measure: Measure) -> str:
    """Where it is plain to see."""
    if measure.function in ("trig", "when", "min_at", "max_at"):
        return {"tran": "s", "ac": "Hz"}.get(measure.analysis, "")
    for signal in measure.signals if measure.function not in ("deriv", "integ") else ():
        if measure.clauses[0].signal == Name(signal.name):
            return {"db": "dB", "p": "rad", "deg": "degrees"}.get(
                signal.part, "V" if signal.probe.kind == "v" else "A"
            )
    return ""
