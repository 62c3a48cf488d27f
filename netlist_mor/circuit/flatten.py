"""From a body and its calls to one flat `Circuit`, leaving out the cards that must stay as written."""

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.scope import Scope, Varies
from netlist_mor.models.arrays import TEXT, Array
from netlist_mor.models.circuit import Circuit, Source
from netlist_mor.models.expression import Expression
from netlist_mor.models.netlist import Body, Instance, Kind

MAX_ELEMENTS = 30_000_000


@dataclass(frozen=True)
class Flat:
    """The nodes of the body keep their numbers in `circuit`. `kept` says why each other card stays."""

    circuit: Circuit
    kept: Mapping[int, str]


@dataclass(frozen=True)
class Flattener:
    """`with_sources` takes in the independent sources; `with_thermal` ignores temperature coefficients."""

    hierarchy: Hierarchy
    with_sources: bool = False
    with_thermal: bool = False
    _plain: dict[Body, Flat] = field(default_factory=dict, repr=False)

    def flatten(self, body: Body, scope: Scope, keep: Mapping[int, str] | None = None) -> Flat:
        """`keep` holds the lines of cards that must stay, with the reason."""
        kept = dict(keep or {})
        own = self._own_elements(body, scope, kept)
        groups = self._group_calls(body, scope, kept)
        pieces = []
        for (called, given), instances in groups.items():
            inner = self._flatten_call(called, scope, dict(given))
            if inner.kept:
                kept |= {instance.line: next(iter(inner.kept.values())) for instance in instances}
            else:
                pieces.append((called, inner.circuit, instances))
        return Flat(_splice(own, body, pieces, self.hierarchy.netlist.global_nodes), kept)

    def _flatten_call(self, called: Body, caller: Scope, given: dict[str, float]) -> Flat:
        netlist = self.hierarchy.netlist
        copies = given.pop("m", 1.0) if "m" not in called.defaults else 1.0
        flat = self._plain.get(called)
        if flat is None:
            flat = self.flatten(
                called, Scope(netlist.listing, called, caller, given=given, open_names=netlist.swept)
            )
            if self._is_plain(called):
                self._plain[called] = flat
        return flat if copies == 1 else replace(flat, circuit=_in_parallel(flat.circuit, copies))

    def _is_plain(self, body: Body) -> bool:
        """Whether every call of `body` gives the same circuit."""
        calls = self.hierarchy.calls(body)
        return not (body.elements.formulas or body.elements.stimuli or body.couplings.formulas) and all(
            called in self._plain and not instance.arguments for instance, called in calls
        )

    def _group_calls(
        self, body: Body, scope: Scope, kept: dict[int, str]
    ) -> dict[tuple[Body, tuple[tuple[str, float], ...]], list[Instance]]:
        """The calls to expand, by definition and arguments, so that each distinct one is expanded once."""
        groups = defaultdict(list)
        size = 0
        for instance, called in self.hierarchy.calls(body):
            if instance.line in kept:
                continue
            if called is None or not self.hierarchy.contents[called].is_linear:
                kept[instance.line] = "it is a device"
                continue
            if any(
                node and called.nodes[pin].lower() == "gnd"
                for pin, node in zip(called.pins, instance.nodes, strict=True)
            ) and self.hierarchy.netlist.dialect not in ("pspice", "xyce"):
                kept[instance.line] = "it depends on a pin named gnd, which ngspice takes for ground"
                continue
            size += self.hierarchy.contents[called].size + 1
            if size > MAX_ELEMENTS:
                cause = f"with {instance.name}, {body.title} expands to more than {MAX_ELEMENTS:,} elements"
                raise self.hierarchy.netlist.listing.error(instance.line, cause)
            try:
                given = {
                    name: scope.evaluate(value, instance.line) for name, value in instance.arguments.items()
                }
            except Varies as varies:
                kept[instance.line] = f"it depends on {varies}"
                continue
            if given.get("m", 1) <= 0 and "m" not in called.defaults:
                raise self.hierarchy.netlist.listing.error(
                    instance.line, f"m of {instance.name} must be positive"
                )
            groups[called, tuple(given.items())].append(instance)
        return groups

    def _own_elements(self, body: Body, scope: Scope, kept: dict[int, str]) -> Circuit:
        elements, couplings = body.elements, body.couplings
        value = _evaluated(elements.value, elements.formulas, elements.line, scope, kept)
        k = _evaluated(couplings.value, couplings.formulas, couplings.line, scope, kept)
        for row in np.flatnonzero(~np.isfinite(value))[:1]:
            cause = f"the value of {elements.name[row]} is out of range"
            raise self.hierarchy.netlist.listing.error(elements.line[row], cause)
        sources = self._sources(body, scope, value, kept)
        if not self.with_thermal:
            kept |= dict.fromkeys(elements.line[list(elements.thermal)].tolist(), "it depends on temperature")
        current_controls = self._sensed_sources(body, kept)
        sensed = [(row, *nodes) for row, nodes in elements.sensed_nodes.items()]
        circuit = Circuit(
            node_names=np.array(body.nodes, TEXT),
            kind=elements.kind,
            name=elements.name,
            nodes=elements.nodes,
            value=value,
            line=elements.line,
            owner=elements.line,
            voltage_controls=np.array(sensed, int).reshape(-1, 3),
            current_controls=current_controls,
            couplings=np.column_stack([couplings.inductors, couplings.line]),
            k=k,
            sources=sources,
        )
        if not kept:
            return circuit
        _keep_partners(circuit, kept)
        return circuit.select(~np.isin(elements.line, list(kept)))

    def _sources(self, body: Body, scope: Scope, value: Array, kept: dict[int, str]) -> dict[int, Source]:
        elements = body.elements
        if not self.with_sources:
            is_source = ((elements.kind == Kind.V) | (elements.kind == Kind.I)) & (value != 0)
            is_source[list(elements.stimuli)] = True
            kept |= dict.fromkeys(elements.line[is_source].tolist(), "it is a source")
            return {}
        sources = {}
        for row, stimulus in elements.stimuli.items():
            line = int(elements.line[row])
            try:
                size, phase, *arguments = (
                    scope.evaluate(x, line) for x in (*stimulus.ac, *stimulus.arguments)
                )
            except Varies as varies:
                kept[line] = f"it depends on {varies}"
                continue
            ac = cmath.rect(size, math.radians(phase))
            sources[row] = Source(stimulus.text, stimulus.has_dc, ac, stimulus.shape, tuple(arguments))
        return sources

    def _sensed_sources(self, body: Body, kept: dict[int, str]) -> Array:
        elements = body.elements
        if not elements.sensed_source:
            return np.empty((0, 2), int)
        rows = np.flatnonzero(np.isin(elements.kind, (Kind.V, Kind.L, Kind.E, Kind.H)))
        row_of = dict(zip(map(str.lower, elements.name[rows].tolist()), rows.tolist(), strict=True))
        pairs = []
        for row, name in elements.sensed_source.items():
            line = int(elements.line[row])
            if name in row_of:
                pairs.append((row, row_of[name]))
            elif any(card.keyword == name for card in body.cards):
                kept[line] = "it senses a device"
            else:
                cause = f"{elements.name[row]} senses {name}, which is not a voltage source in {body.title}"
                raise self.hierarchy.netlist.listing.error(line, cause)
        return np.array(pairs, int).reshape(-1, 2)


def _evaluated(
    values: Array, formulas: Mapping[int, Expression], lines: Array, scope: Scope, kept: dict[int, str]
) -> Array:
    values = values.copy()
    known: dict[int, float] = {}  # equal texts share one tree
    for row, formula in formulas.items():
        try:
            if id(formula) not in known:
                known[id(formula)] = scope.evaluate(formula, int(lines[row]))
            values[row] = known[id(formula)]
        except Varies as varies:
            kept[int(lines[row])] = f"it depends on {varies}"
    return values


def _keep_partners(circuit: Circuit, kept: dict[int, str]) -> None:
    """Cards that name each other stay together: K with its inductors, F and H with their source."""
    inductors, couplings = circuit.line[circuit.couplings[:, :2]], circuit.couplings[:, 2:]
    links = np.vstack(
        [np.hstack([inductors, couplings]), circuit.line[circuit.current_controls[:, [0, 1, 1]]]]
    )
    while (touched := np.isin(links, list(kept)).any(axis=1)).any():
        for line in np.unique(links[touched]).tolist():
            kept.setdefault(line, "it is tied to a card that stays")
        links = links[~touched]


def _in_parallel(circuit: Circuit, copies: float) -> Circuit:
    """`m=copies` on an X card."""
    factor = np.ones(len(circuit.kind))
    factor[np.isin(circuit.kind, (Kind.C, Kind.G, Kind.I))] = copies
    factor[np.isin(circuit.kind, (Kind.R, Kind.L, Kind.H))] = 1 / copies
    sources = {
        row: replace(source, scale=source.scale * factor[row]) for row, source in circuit.sources.items()
    }
    return replace(circuit, value=circuit.value * factor, sources=sources)


def _splice(
    own: Circuit,
    body: Body,
    pieces: Sequence[tuple[Body, Circuit, Sequence[Instance]]],
    global_nodes: frozenset[str],
) -> Circuit:
    """`own` with a copy of each called circuit for each of its instances."""
    if not pieces:
        return own
    shared = {name: body.node_index[name] for name in global_nodes if name in body.node_index}
    new_globals = sorted(global_nodes - shared.keys())
    shared |= {name: len(body.nodes) + offset for offset, name in enumerate(new_globals)}
    parts = [replace(own, node_names=np.append(own.node_names, np.array(new_globals, TEXT)))]
    node_count, row_count = len(parts[0].node_names), len(own.kind)
    for called, inner, instances in pieces:
        parts.append(_copies(called, inner, instances, shared, node_count, row_count))
        node_count += len(parts[-1].node_names)
        row_count += len(parts[-1].kind)
    arrays = {
        name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(own) if name != "sources"
    }
    return Circuit(**arrays, sources={row: source for part in parts for row, source in part.sources.items()})


def _copies(
    called: Body,
    inner: Circuit,
    instances: Sequence[Instance],
    shared: Mapping[str, int],
    node: int,
    row: int,
) -> Circuit:
    """One copy of `inner` per instance, with new nodes numbered from `node` and rows from `row`."""
    count, rows = len(instances), len(inner.kind)
    numbers = np.full((count, len(inner.node_names)), -1)
    numbers[:, list(called.pins)] = [instance.nodes for instance in instances]
    numbers[:, 0] = 0
    if shared:
        for index, name in enumerate(inner.node_names[: len(called.nodes) + len(shared)].tolist()):
            if name.lower() in shared:
                numbers[:, index] = shared[name.lower()]
    is_internal = numbers[0] < 0
    numbers[:, is_internal] = node + np.arange(count * is_internal.sum()).reshape(count, -1)
    prefixes = np.array([f"{instance.name}." for instance in instances], TEXT)[:, None]
    owners = np.array([instance.line for instance in instances])
    offsets = (row + rows * np.arange(count))[:, None, None]
    controls, couplings = inner.voltage_controls, inner.couplings
    return Circuit(
        node_names=(prefixes + inner.node_names[is_internal]).ravel(),
        kind=np.tile(inner.kind, count),
        name=(prefixes + inner.name).ravel(),
        nodes=numbers[:, inner.nodes].reshape(-1, 2),
        value=np.tile(inner.value, count),
        line=np.tile(inner.line, count),
        owner=np.repeat(owners, rows),
        voltage_controls=np.dstack([controls[:, :1] + offsets, numbers[:, controls[:, 1:]]]).reshape(-1, 3),
        current_controls=(inner.current_controls + offsets).reshape(-1, 2),
        couplings=np.column_stack(
            [(couplings[:, :2] + offsets).reshape(-1, 2), np.repeat(owners, len(couplings))]
        ),
        k=np.tile(inner.k, count),
        sources={
            int(start) + own: source for own, source in inner.sources.items() for start in offsets.ravel()
        },
    )
