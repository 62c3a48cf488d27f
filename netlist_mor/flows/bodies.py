"""A netlist reduced body by body: in each, the linear pieces between its pins, devices and named nodes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from netlist_mor.circuit.flatten import Flattener
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.named import Named
from netlist_mor.flows.pieces import PieceReducer
from netlist_mor.models.macromodel import Macromodel
from netlist_mor.models.netlist import Body, Kind
from netlist_mor.models.rewrite import Rewrite
from netlist_mor.models.wording import counted, some
from netlist_mor.reduction.methods import Engine

_DEPENDS = "it depends on "
_OWN_MODEL_SIZE = 500
"""A linear subcircuit this big is reduced where it is defined, rather than expanded among devices."""


@dataclass
class BodyReducer:
    """Collects the changes in `rewrite`, and in `models` those subcircuits that became one model."""

    hierarchy: Hierarchy
    named: Named
    engine: Engine
    rewrite: Rewrite = field(default_factory=Rewrite)
    models: dict[Body, Macromodel] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._flattener = Flattener(self.hierarchy)
        self._overridden: set[Body] = set()

    def run(self, roots: Sequence[Body], *, only_roots: bool) -> None:
        """Reduce `roots` and, unless `only_roots`, whatever they still call afterwards."""
        netlist = self.hierarchy.netlist
        wanted = set(roots)
        expanded: set[Body] = set()
        dropped: list[str] = []
        for body in self.hierarchy.order:
            if body in wanted:
                gone = self._reduce(body, may_freeze=body in roots or bool(netlist.analyses))
            elif body not in expanded:
                continue
            elif not only_roots and (netlist.analyses or self._serves_devices(body)):
                dropped.append(body.name)  # nothing calls it any more
                if not any(inner in wanted for inner in body.walk()):
                    self.rewrite.removed.append(np.array(body.lines))
                gone = {instance.line for instance in body.instances}
            else:  # another file may call it
                gone = set() if only_roots else self._reduce(body, may_freeze=False, quietly=True)
                expanded.update(called for _, called in self.hierarchy.calls(body) if called)
                continue
            for instance, called in self.hierarchy.calls(body):
                if called is not None and instance.line in gone:
                    expanded.add(called)
                elif called is not None and not only_roots:
                    wanted.add(called)
                    if instance.arguments.keys() - ({"m"} - called.defaults.keys()):
                        self._overridden.add(called)
        if dropped and not netlist.analyses:
            self.rewrite.notes.append(f"expanded into their callers, and no longer defined: {some(dropped)}")

    def _reduce(self, body: Body, *, may_freeze: bool, quietly: bool = False) -> set[int]:
        """Returns the lines of the X cards that were absorbed."""
        keep = self._calls_to_keep(body) | self.named.cards[body]
        if not self.hierarchy.contents[body].is_linear:  # it would keep a whole net from being eliminated
            is_negative = (body.elements.kind == Kind.R) & (body.elements.value < 0)
            keep |= dict.fromkeys(
                body.elements.line[is_negative].tolist(), f"{_DEPENDS}a negative resistance"
            )
        flat = self._flattener.flatten(body, self.hierarchy.scope(body, own_parameters_open=True), keep)
        frozen: list[str] = []
        if may_freeze and body.defaults and body not in self._overridden and len(flat.kept) > len(keep):
            fixed = self._flattener.flatten(body, self.hierarchy.scope(body), keep)
            if len(fixed.circuit) > 1.1 * len(flat.circuit):
                flat, frozen = fixed, list(body.defaults)
        pieces = PieceReducer(self.hierarchy, self.named, self.engine, body, flat, self.rewrite)
        gone = pieces.run(quietly=quietly)
        if pieces.whole is not None:
            self.models[body] = pieces.whole
        if len(gone) and frozen and not self.hierarchy.netlist.analyses:
            self.rewrite.notes.append(
                f"{body.title} is reduced at the defaults of its parameters ({some(frozen, 8)}): "
                "the model is WRONG for a call that sets them to other values"
            )
        causes = Counter(why.removeprefix(_DEPENDS) for why in flat.kept.values() if why.startswith(_DEPENDS))
        self.rewrite.notes += [
            f"{counted(count, 'card')} in {body.title} left unchanged, because of {cause}"
            for cause, count in causes.items()
        ]
        if count := sum(card.keyword[0] in "rcl" for card in body.cards):
            cause = "a model, an initial condition or a value that is not constant"
            self.rewrite.notes.append(
                f"{counted(count, 'R, C or L card')} in {body.title} left unchanged, because of {cause}"
            )
        calls = np.array([instance.line for instance in body.instances], int)
        return set(calls[np.isin(calls, gone)].tolist())

    def _serves_devices(self, body: Body) -> bool:
        """Whether it is only the wiring of subcircuits with devices, as in Calibre's
        one subcircuit per net.
        """
        return not any(self.hierarchy.contents[caller].is_linear for caller in self.hierarchy.callers[body])

    def _calls_to_keep(self, body: Body) -> dict[int, str]:
        """In a linear subcircuit everything is expanded, so that the error is measured on the whole."""
        if body.name and self.hierarchy.contents[body].is_linear:
            return {}
        calls = Counter(instance.subcircuit for instance in body.instances)
        return {
            instance.line: "it is reduced where it is defined"
            for instance, called in self.hierarchy.calls(body)
            if called is not None
            and not instance.arguments
            and (not body.name or calls[instance.subcircuit] > 1)
            and self.hierarchy.contents[called].size >= max(_OWN_MODEL_SIZE, 10 * len(called.pins) ** 2)
        }
