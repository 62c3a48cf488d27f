"""Who calls whom, and what each subcircuit holds once it is expanded."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from netlist_mor.circuit.scope import Scope
from netlist_mor.errors import InputError
from netlist_mor.models.netlist import Body, Instance, Netlist
from netlist_mor.models.wording import some

MAX_DEPTH = 200


@dataclass(frozen=True)
class Contents:
    """`size` counts the elements and devices of a body, expanded. A linear body has no devices."""

    size: int
    is_linear: bool


class Hierarchy:
    """Checks every call of a netlist. `order` lists the bodies, callers before what they call."""

    def __init__(self, netlist: Netlist) -> None:
        self.netlist = netlist
        self.contents: dict[Body, Contents] = {}
        self.callers: dict[Body, dict[Body, None]] = defaultdict(dict)
        self.undefined: dict[str, Instance] = {}
        for body in netlist.top.walk():
            self._visit(body, ())
        self.order = list(reversed(self.contents))

    def calls(self, body: Body) -> Iterator[tuple[Instance, Body | None]]:
        """Each instance in `body`, with its definition."""
        for instance in body.instances:
            yield instance, self.netlist.definition(instance.subcircuit, body)

    def roots(self) -> list[Body]:
        """The top level; and, unless the netlist is a deck that runs, its outermost subcircuits."""
        top = self.netlist.top
        return [top] if self.netlist.analyses else [top, *self.outermost()]

    def outermost(self) -> list[Body]:
        """The subcircuits that no other subcircuit calls."""
        top = self.netlist.top
        return [body for body in top.definitions.values() if self.callers[body].keys() <= {top}]

    def only_subcircuit(self, name: str | None) -> Body:
        """The subcircuit called `name`; with no name, the one that no other subcircuit calls."""
        top = self.netlist.top
        if name is None:
            found = self.outermost()
        else:
            named = (body for body in top.walk() if body.name.lower() == name.lower() and body.name)
            found = sorted(named, key=lambda body: self.netlist.enclosing[body] is not top)[:1]
        if len(found) == 1:
            return found[0]
        choices = some([body.name for body in found or top.definitions.values()], 8)
        cause = f'there is no subcircuit "{name}"' if name else "this needs one subcircuit"
        hint = f"--subckt takes one of {choices}" if choices else "the netlist defines none"
        raise InputError(f"{cause}; {hint}", self.netlist.file)

    def scope(self, body: Body, *, own_parameters_open: bool = False) -> Scope:
        """The parameters of a body that is looked at on its own, not through a call."""
        netlist = self.netlist
        if body is netlist.top:
            options = " ".join(
                " ".join(card.fields) for card in body.cards if card.keyword.startswith(".opt")
            )
            global_wins = netlist.dialect == "hspice" and "parhier=local" not in options.lower()
            return Scope(netlist.listing, body, open_names=netlist.swept, global_wins=global_wins)
        own = body.defaults.keys() | body.parameters.keys()
        open_names = (self._inherited(body) - own) | netlist.swept
        if own_parameters_open:
            open_names |= body.defaults.keys() | self.overridden(body)
        outer = self.scope(netlist.enclosing[body], own_parameters_open=True)
        return Scope(netlist.listing, body, outer, open_names=frozenset(open_names))

    def overridden(self, body: Body) -> set[str]:
        """The parameters that some call passes to `body`."""
        calls = (call for caller in self.callers[body] for call in self.calls(caller))
        return {name for instance, called in calls if called is body for name in instance.arguments}

    def _inherited(self, body: Body) -> set[str]:
        """The names that a calling subcircuit may define for `body`."""
        names: set[str] = set()
        seen = {self.netlist.top}
        waiting = list(self.callers[body])
        while waiting:
            if (caller := waiting.pop()) not in seen:
                seen.add(caller)
                names |= caller.defaults.keys() | caller.parameters.keys()
                waiting += self.callers[caller]
        return names

    def _visit(self, body: Body, path: tuple[Body, ...]) -> Contents:
        if body in self.contents:
            return self.contents[body]
        error = self.netlist.listing.error
        devices = sum(card.is_device for card in body.cards)
        size = len(body.elements) + len(body.couplings.value) + devices
        is_linear = not devices and (not body.name or all(card.keyword == ".model" for card in body.cards))
        path = (*path, body)
        for instance, called in self.calls(body):
            if called is None:
                self.undefined.setdefault(instance.subcircuit, instance)
                size, is_linear = size + 1, False
                continue
            if called in path:
                raise error(instance.line, f"{instance.name} makes {called.title} call itself")
            if len(path) > MAX_DEPTH:
                raise error(instance.line, f"the hierarchy is more than {MAX_DEPTH} levels deep")
            if len(instance.nodes) != len(called.pins):
                counts = f"{len(instance.nodes)} nodes, but {called.title} has {len(called.pins)} pins"
                raise error(instance.line, f"{instance.name} has {counts}")
            self.callers[called][body] = None
            inner = self._visit(called, path)
            size, is_linear = size + inner.size, is_linear and inner.is_linear
        self.contents[body] = Contents(size, is_linear)
        return self.contents[body]
