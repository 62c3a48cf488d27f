"""A netlist reduced body by body: in each, the linear pieces between its pins, devices and named nodes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from netlist_mor.circuit.flatten import Flat, Flattener
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.named import Named
from netlist_mor.circuit.partition import Partition, port_mask
from netlist_mor.flows.ports import NOT_CHEAPER, may_pay, reduce_piece
from netlist_mor.models.arrays import Array
from netlist_mor.models.macromodel import Macromodel
from netlist_mor.models.netlist import Body
from netlist_mor.models.rewrite import Part, Rewrite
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
        for body in self.hierarchy.order:
            if body in wanted:
                gone = self._reduce(body, may_freeze=body in roots or bool(netlist.analyses))
            elif body not in expanded:
                continue
            elif netlist.analyses and not only_roots:  # nothing in the deck calls it any more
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

    def _reduce(self, body: Body, *, may_freeze: bool, quietly: bool = False) -> set[int]:
        """Returns the lines of the X cards that were absorbed."""
        keep = self._calls_to_keep(body) | self.named.cards[body]
        flat = self._flattener.flatten(body, self.hierarchy.scope(body, own_parameters_open=True), keep)
        frozen: list[str] = []
        if may_freeze and body.defaults and body not in self._overridden and len(flat.kept) > len(keep):
            fixed = self._flattener.flatten(body, self.hierarchy.scope(body), keep)
            if len(fixed.circuit) > 1.1 * len(flat.circuit):
                flat, frozen = fixed, list(body.defaults)
        gone = self._reduce_pieces(body, flat, quietly)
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

    def _calls_to_keep(self, body: Body) -> dict[int, str]:
        """In a linear subcircuit everything is expanded, so that the error is measured on the whole."""
        if body.name and self.hierarchy.contents[body].is_linear:
            return {}
        return {
            instance.line: "it is reduced where it is defined"
            for instance, called in self.hierarchy.calls(body)
            if called is not None
            and not instance.arguments
            and self.hierarchy.contents[called].size >= max(_OWN_MODEL_SIZE, 10 * len(called.pins) ** 2)
        }

    def _reduce_pieces(self, body: Body, flat: Flat, quietly: bool) -> Array:
        """Returns the lines of the cards that were replaced."""
        if not len(flat.circuit):
            return np.empty(0, int)
        rewrite = self.rewrite
        is_unprobed = not body.name and not self.named.top_nodes and not self.named.top_elements
        seen = (
            range(len(body.nodes)) if is_unprobed else self.named.nodes[body]
        )  # then any node may be looked at
        partition = Partition(flat.circuit, port_mask(self.hierarchy.netlist, body, flat, seen))
        stayed: dict[str, list[int]] = {}
        gone = [np.empty(0, int)]
        for index, (size, ports) in enumerate(
            zip(partition.sizes.tolist(), partition.port_counts.tolist(), strict=True)
        ):
            result = "it touches no pin, device or probe" if not ports else NOT_CHEAPER
            if ports and may_pay(size, ports):
                found = reduce_piece(partition.piece(index), self.hierarchy.netlist.listing, self.engine)
                if not isinstance(found, str):
                    block, projected = found
                    name = body.title + (f", around node {block.ports[0][0]}" if partition.count > 1 else "")
                    part = Part(name, size, len(block), ports, block.system.order, projected.quality)
                    gone.append(partition.owners(index))
                    rewrite.parts.append(part)
                    rewrite.inserted[int(gone[-1].min())] = part, block
                    pins = tuple(body.nodes[pin] for pin in body.pins)
                    if (
                        partition.count == 1
                        and not flat.kept
                        and list(block.ports) == [(pin, "0") for pin in pins]
                    ):
                        self.models[body] = projected.macromodel(body.name, pins, "S")
                    continue
                result = found
            stayed.setdefault(result, []).append(index)
        for reason, indices in {} if quietly else stayed.items():
            size, ports = int(partition.sizes[indices].sum()), int(partition.port_counts[indices].sum())
            name = body.title + (f", {counted(len(indices), 'piece')}" if partition.count > 1 else "")
            rewrite.parts.append(Part(name, size, size, ports, stayed=reason))
        rewrite.removed += gone
        return np.concatenate(gone)
