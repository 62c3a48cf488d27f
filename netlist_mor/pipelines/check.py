"""`check`: the facts and the faults of each kind of input."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from netlist_mor.circuit.additions import unknown_options
from netlist_mor.circuit.faults import card_faults, circuit_faults, name_faults
from netlist_mor.circuit.flatten import Flattener
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.named import NamedItems
from netlist_mor.circuit.partition import port_mask
from netlist_mor.circuit.randomness import RandomSymbols
from netlist_mor.circuit.scope import NOMINAL
from netlist_mor.emitters.header import quality_lines
from netlist_mor.errors import InputError, SingularError
from netlist_mor.fitting.causality import check_causality
from netlist_mor.fitting.defects import is_half_measured, quiet_band
from netlist_mor.fitting.diagnosis import diagnose
from netlist_mor.fitting.weights import is_supply
from netlist_mor.netlist.cards import Body, Netlist
from netlist_mor.netlist.spef import Spef
from netlist_mor.numerics.graph import components
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.parallel.pool import Pool, open_pool
from netlist_mor.parsers.formats import Source, load
from netlist_mor.passivity.delayed import check_delayed
from netlist_mor.passivity.verdict import check_passivity
from netlist_mor.pipelines.census import random_variables
from netlist_mor.pipelines.fit.data import HALF_MEASURED, without_wrong_samples, wrong_sample_notes
from netlist_mor.reporting.progress import Progress
from netlist_mor.reporting.wording import band, counted, percent, quantity, some
from netlist_mor.results.base import data_charts
from netlist_mor.results.check import Facts, Findings
from netlist_mor.systems.delayed import DelayedSystem
from netlist_mor.systems.descriptor import Descriptor
from netlist_mor.systems.macromodel import Macromodel
from netlist_mor.systems.samples import Samples

_DIGITS = 1e-6  # what rounding in a file can account for
_TOTAL_SHARE = 0.02  # extractors write a SPEF net's total and its capacitors with as few as three digits


def run_check(
    source: Source, method: str, dialect: str | None, jobs: int | None, progress: Progress
) -> Findings:
    progress("reading", 0.0)
    loaded = load(source, dialect)
    progress("checking", 0.0)
    with open_pool(jobs) as pool:
        if isinstance(loaded.data, Netlist):
            facts, faults = _netlist(loaded.data)
        elif isinstance(loaded.data, Descriptor):
            facts, faults = _matrices(loaded.data)
        elif isinstance(loaded.data, Spef):
            facts, faults = _spef(loaded.data)
        elif isinstance(loaded.data, Samples):
            facts, faults = _samples(loaded.data, pool)
        else:
            assert isinstance(loaded.data, Macromodel)
            facts, faults = _model(loaded.data, method, pool)
    return Findings(facts, tuple(faults), loaded.files, partial(data_charts, loaded.data))


def _netlist(netlist: Netlist) -> tuple[Facts, list[str]]:
    hierarchy, listing = Hierarchy(netlist), netlist.listing
    named = NamedItems(hierarchy)
    flattener = Flattener(hierarchy, with_sources=True, at_tnom=True)
    symbols = RandomSymbols(hierarchy)
    waiting = set(hierarchy.roots())
    broken: list[Body] = []
    faults = [*netlist.warnings, *named.warnings, *hierarchy.fault_notes()]
    faults += unknown_options(netlist, "nothing will be reduced")
    letters: Counter[str] = Counter()
    for body in hierarchy.order:
        kinds, counts = np.unique(body.elements.kind, return_counts=True)
        letters.update({chr(kind).upper(): int(count) for kind, count in zip(kinds, counts, strict=True)})
        letters.update({"K": len(body.couplings.line), "X": len(body.instances)})
        letters.update(card.keyword[0].upper() for card in body.cards if card.is_device)
        faults += [*name_faults(body, listing), *card_faults(body, netlist)]
        if body in waiting and not body.fault:
            try:
                flat = flattener.flatten(body, hierarchy.scope(body, NOMINAL))
            except InputError as error:
                broken.append(body)
                if hierarchy.contents[netlist.top].size or {netlist.top, *broken} >= set(hierarchy.roots()):
                    raise  # only a library has other parts that are of use
                faults.append(str(error))
                continue
            waiting.update(called for x, called in hierarchy.calls(body) if called and x.line in flat.kept)
            seen = {
                body.node_index[n]
                for card in body.cards
                if card.is_device
                for n in card.nodes
                if n in body.node_index
            }
            faults += circuit_faults(flat.circuit, port_mask(netlist, body, flat, seen), listing)
    variables = random_variables(symbols, [body for body in hierarchy.roots() if body not in broken])
    faults += symbols.spread_warnings()
    for name, instance in hierarchy.undefined.items():
        faults.append(
            listing.remark(
                instance.line, f'subcircuit "{name}" is not defined; its calls pass through as devices'
            )
        )
    roots = (
        [netlist.top] if netlist.analyses or hierarchy.contents[netlist.top].size else hierarchy.outermost()
    )
    facts = {
        "format": "DSPF" if netlist.annotations else f"SPICE ({netlist.dialect})",
        "cards": {letter: count for letter, count in sorted(letters.items()) if count},
        "elements_when_expanded": sum(hierarchy.contents[body].size for body in roots),
        "linear": all(hierarchy.contents[body].is_linear for body in roots),
        "subcircuits": [
            f"{body.name} ({counted(len(body.pins), 'pin')})" for body in netlist.top.definitions.values()
        ],
        "parameters": list(netlist.top.parameters),
        "variables": dict(Counter(each.sharing.value for each in variables)),
        "analyses": [" ".join((each.card.keyword, *each.card.fields)) for each in netlist.analyses],
        "named_nodes": list(named.top_nodes),
        "includes": [include.written for include in listing.includes],
    }
    return facts, faults


def _spef(spef: Spef) -> tuple[Facts, list[str]]:
    wiring = spef.wiring
    facts = {
        "format": "SPEF",
        "design": spef.design,
        "nets": len(spef.nets),
        "pins": len(spef.pins),
        "elements": {"R": len(wiring.resistors), "C": len(wiring.capacitors), "L": len(wiring.inductors)},
        "coupling_capacitors": int((wiring.capacitors.ends[:, 1] > 0).sum()),
        "parameters": list({each.name: 0 for each in spef.variation.parameters}) if spef.variation else [],
        "notes": list(spef.notes),
    }
    joined = components(len(spef.names), np.vstack([wiring.resistors.ends, wiring.inductors.ends]))
    islands = np.unique(np.column_stack([spef.net_of, joined])[spef.pins], axis=0)[:, 0]
    wired = spef.net_of[wiring.resistors.ends[:, 0]]
    is_broken = (np.bincount(islands, minlength=len(spef.nets)) > 1) & np.isin(
        np.arange(len(spef.nets)), wired
    )
    broken = [spef.nets[net].name for net in np.flatnonzero(is_broken).tolist()]
    faults = (
        [f"{counted(len(broken), 'net')} with pins that no resistors join: {some(broken)}"] if broken else []
    )
    if negative := int((wiring.capacitors.values < 0).sum()):
        faults.append(f"{counted(negative, 'capacitor')} with a negative value")
    if differing := _differing_totals(spef):
        nets = counted(len(differing), "net")
        faults.append(f"{nets} whose total is not the sum of its capacitors: {some(differing)}")
    return facts, faults


def _differing_totals(spef: Spef) -> list[str]:
    """Describe each net whose stated capacitance is off by more than its digits explain.

    A total may leave out the couplings. It may also hold the pins, if the file says so.
    """
    capacitors, count = spef.wiring.capacitors, len(spef.nets)
    (first, second), farads = spef.net_of[capacitors.ends].T + 1, capacitors.values
    whole = np.bincount(np.append(first, second), np.append(farads, farads * (first != second)), count + 1)[
        1:
    ]
    grounded = np.bincount(first, farads * (capacitors.ends[:, 1] == 0), count + 1)[1:]
    stated, has_pins = np.array([net.farads for net in spef.nets]), "PIN_CAP INPUT" in spef.header.upper()
    is_alike = np.isclose(stated, [whole, grounded], rtol=_TOTAL_SHARE, atol=0).any(axis=0)
    is_off = ~is_alike & (whole != 0) & ~(has_pins & (stated > whole))
    return [
        f"{spef.nets[k].name} ({quantity(stated[k], 'F')} against {quantity(whole[k], 'F')})"
        for k in np.flatnonzero(is_off).tolist()
    ]


def _matrices(system: Descriptor) -> tuple[Facts, list[str]]:
    omega = system.rate
    pencil = Pencil(system, omega)
    faults = []
    if not pencil.is_dissipative:
        faults.append(
            "not passive in form: C is not symmetric positive semidefinite, or G + G^T is indefinite"
        )
    if not pencil.is_collocated:
        faults.append("not passive in form: L is not the transpose of B")
    for point, fault in (
        (omega * (0.3 + 1j), "G + sC is singular at every s"),
        (0, "G is singular: H has no DC value"),
    ):
        try:
            pencil.factor(point).solve(pencil.B.toarray())
        except SingularError:
            faults.append(fault)
            break
    facts = {
        "format": "MNA matrices",
        "states": system.order,
        "inputs": system.B.shape[1],
        "outputs": system.L.shape[0],
        "nonzeros": {"in G": system.G.nnz, "in C": system.C.nnz},
        "passive": pencil.is_passive,
        "reciprocal": pencil.currents is not None and pencil.is_collocated,
    }
    return facts, faults


def _samples(samples: Samples, pool: Pool) -> tuple[Facts, list[str]]:
    found, has_dc = diagnose(samples, pool), bool(samples.f[0] == 0)
    causality = check_causality(without_wrong_samples(samples))
    is_passive, is_reciprocal = found.sigma_max <= 1 + _DIGITS, found.asymmetry <= 1e-3
    facts = {
        "format": "Touchstone",
        "ports": samples.ports,
        "frequencies": len(samples.f),
        "band": band(samples.f[0], samples.f[-1]),
        "references": [f"{z0:g} ohm" for z0 in (samples.z0 if np.ptp(samples.z0) else samples.z0[:1])],
        "passive": is_passive,
        "largest_gain": found.sigma_max,
        "reciprocal": is_reciprocal,
        "asymmetry": found.asymmetry,
        "causal": causality.is_causal,
        "dc_point": has_dc,
        "undersampled": found.is_undersampled,
        "supply_network": is_supply(samples),
        "notes": list(samples.notes),
    }
    faults = []
    if not is_passive:
        kind = "active" if found.is_active else "not passive"
        gain = f"its gain reaches {found.sigma_max:.7g} at {quantity(found.peak_frequency, 'Hz')}"
        fault = f"the data is {kind}: {gain}, and no passive model is within {found.excess:.2g} RMS of it"
        if found.is_active and (quiet := quiet_band(samples)) is not None:
            fault = f"the edge of the band is noisy: {gain}; {band(*samples.f[quiet][[0, -1]])} is sound"
        faults.append(fault)
    if causality.is_causal is False:
        (i, j), bands = causality.entry, some([band(*each) for each in causality.bands], 3)
        faults.append(
            f"the data is not causal in {bands}: S({i + 1},{j + 1}) responds before it is driven, by "
            f"{causality.size:.2g} at {quantity(causality.frequency, 'Hz')} (an echo that outlasts one over "
            "the frequency step looks the same)"
        )
    faults += wrong_sample_notes(samples).values()
    if is_half_measured(samples):
        faults.append(HALF_MEASURED)
    if has_dc and (imaginary := np.abs(samples.s[0].imag).max()) > _DIGITS:
        faults.append(f"the DC point is not real: its imaginary part reaches {imaginary:.2g}")
    if found.is_undersampled:
        faults.append(
            f"undersampled: {percent(found.fast_turns)} of the signal turns by over 90 degrees per step"
        )
    return facts, faults


def _model(model: Macromodel, method: str, pool: Pool) -> tuple[Facts, list[str]]:
    facts: Facts = {
        "format": "netlist-mor model",
        "name": model.name,
        "pins": list(model.pins),
        "order": model.order,
    }
    facts |= dict(line.split(": ", 1) for line in quality_lines(replace(model.quality, figures=())))
    faults = [] if model.core.is_stable else ["the model is not stable"]
    if model.z0 is not None and not faults:
        whole = model.whole
        verdict = (
            check_delayed(whole) if isinstance(whole, DelayedSystem) else check_passivity(whole, method, pool)
        )
        facts |= {"passive": verdict.is_passive, "passivity_check": "bounds" if model.delays else method}
        if not verdict.is_passive:
            where = quantity(verdict.frequency, "Hz") if np.isfinite(verdict.frequency) else "infinity"
            faults.append(f"the model is not passive: its gain reaches {verdict.peak:.9g} at {where}")
    return facts, faults
