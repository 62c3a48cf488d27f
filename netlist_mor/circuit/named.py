"""The nodes and elements that must survive, because a card that passes through, or the user, names them."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from fnmatch import filter as matching
from fnmatch import fnmatchcase
from functools import cache
from itertools import product

import numpy as np

from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.labels import floating_labels, labels_of, nodes_of_net, substrate_nodes
from netlist_mor.errors import InputError
from netlist_mor.netlist.cards import Body, Card, Kind, Netlist
from netlist_mor.reporting.wording import some

_REASON = "another card names it"
_MOST_SUGGESTED = 20_000  # nodes of a body that are compared with a name that is not found


def flat_name(name: str) -> str:
    """A hierarchical name as `Flattener` spells it: `x1.r2` for Xyce's `x1:r2` and ngspice's `r.x1.r2`."""
    name = name.replace(":", ".")
    return name[2:] if name[1:3] == ".x" and name[0] != "x" else name


class NamedItems:
    """`nodes` and `cards` hold, for each body, what is named in it; a path names every X card along it.

    `top_nodes` and `top_elements` are the names that have a meaning at the top level, as they are spelled.
    `benches` holds the top levels of other files that include the netlist.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        keep: Sequence[str] = (),
        roots: Sequence[Body] = (),
        benches: Sequence[Netlist] = (),
    ) -> None:
        self.nodes: dict[Body, set[int]] = defaultdict(set)
        self.probed: dict[Body, set[int]] = defaultdict(set)
        """Those of `nodes` that more than a device's own terminal names."""
        self.loaded: dict[Body, set[int]] = defaultdict(set)
        """Those of `nodes` to which something is connected from outside, by a path such as `x1.n5`."""
        self.labels: dict[Body, set[int]] = defaultdict(set)
        """Those of `nodes` that a bench is likely to name, after `keep_labels`."""
        self.is_wired_by_path = False
        self.cards: dict[Body, dict[int, str]] = defaultdict(dict)
        self.top_nodes: dict[str, None] = {}
        self.top_elements: dict[str, None] = {}
        self.probes_terminals = False
        self.warnings: list[str] = []
        self._hierarchy = hierarchy
        self._lines = cache(self._lines_by_name)
        self._matches = cache(self._mark_matches)
        self._calls = cache(lambda body: {x.name.lower(): (x, called) for x, called in hierarchy.calls(body)})
        top = hierarchy.netlist.top
        for body in top.walk():
            self._note_paths(body)
            self._note_formulas(body)
            for card in body.cards:
                nodes = [
                    found
                    for name in sorted(card.nodes)
                    for found in self._node(body, name, not card.is_device)
                ]
                elements = [found for name in sorted(card.elements) for found in self._element(body, name)]
                self._check_probes(body, card)
                if body is top:
                    self.top_nodes |= dict.fromkeys(nodes)
                    self.top_elements |= dict.fromkeys(elements)
        for bench in benches:
            self._note_bench(bench.top)
        analyses = [each.card for netlist in (hierarchy.netlist, *benches) for each in netlist.analyses]
        self.analyses = {card.keyword for card in analyses}
        self.called = {x.subcircuit for bench in benches for x in bench.top.instances}
        """The subcircuits that a bench calls."""
        self.is_charged = any({"uic", "noop", "skipbp"} & set(map(str.lower, x.fields)) for x in analyses)
        if self.is_charged:
            for body in top.walk():
                self._keep_charged(
                    body, [name for card in body.cards if card.keyword == ".ic" for name in card.nodes]
                )
        if annotations := hierarchy.netlist.annotations:
            for body in top.walk():
                pins = {body.node_index[name] for name in body.node_index.keys() & annotations.pins}
                self.nodes[body] |= pins
                self.probed[body] |= pins
                self.loaded[body] |= {
                    node for node in pins if body.nodes[node].lower() == annotations.ground.lower()
                }
        for name in keep:
            self._keep(name, (top, *roots))

    def keep_labels(self) -> None:
        """Keep what surroundings that we do not see may name: the labels of nets, and the substrate."""
        hierarchy, netlist = self._hierarchy, self._hierarchy.netlist
        is_whole = bool(netlist.analyses) and not netlist.listing.is_partial
        for body in (each for each in hierarchy.order if each not in hierarchy.faults):
            has_devices = not hierarchy.contents[body].is_linear
            self.labels[body] = labels_of(body) if has_devices else set()
            self.nodes[body] |= self.labels[body]
            if is_whole:
                continue
            # A linear cell that is expanded may be called many times, each with floating nodes of its own.
            is_cell = not has_devices and any(caller.name for caller in hierarchy.callers[body])
            reached = substrate_nodes(body) | (set() if is_cell else floating_labels(body))
            reached -= {
                *self.loaded[body],
                *(x for x in reached if body.nodes[x].lower() in netlist.global_nodes),
            }
            if reached:
                self.nodes[body] |= reached
                self.loaded[body] |= reached
                self._keep_calls(body)
                names = some(sorted(body.nodes[node] for node in reached), 8)
                self.warnings.append(f"{body.title} keeps {names}, which a bench may reach by .global")

    def _keep(self, written: str, roots: Sequence[Body]) -> None:
        """Mark a node of `roots`, or else of a lower subcircuit. Failing both, mark a whole net."""
        name, top = written.lower(), roots[0]
        lower = [body for body in self._hierarchy.order if body not in (*roots, *self._hierarchy.faults)]
        for is_net, bodies in product((False, True), (roots, lower)):
            found = {
                body: self._net(body, name) if is_net else self._node(body, name, True) for body in bodies
            }
            if any(found.values()) or name == "0":
                self.top_nodes |= dict.fromkeys(found.get(top, ()))
                for body in (each for each in bodies if found[each] and each not in roots):
                    self._keep_calls(body)
                    if self._hierarchy.contents[top].is_linear:  # a whole deck may be reduced to its probes
                        self._hierarchy.check_expansion(top, self._hierarchy.calls(top))
                        self.top_nodes |= {f"{x}.{y}": None for x in self._paths(body) for y in found[body]}
                return
        known = {node for body in (*roots, *lower) for node in body.nodes[:_MOST_SUGGESTED]}
        hint = "".join(f'; did you mean "{each}"?' for each in get_close_matches(written, known, 1))
        raise InputError(f'--keep: there is no node "{written}"{hint}', self._hierarchy.netlist.file)

    def _net(self, body: Body, name: str) -> list[str]:
        """Mark the nodes of the net that `name` means in `body`, and return their full names."""
        start, inner = "", body
        while not (nodes := nodes_of_net(inner, name.removeprefix(start))):
            if (path := self._descend(inner, name.removeprefix(start))) is None:
                return []
            start, inner = name.removesuffix(path[2]), path[1]
        return [found for node in nodes for found in self._node(body, start + node, True)]

    def _keep_calls(self, body: Body) -> None:
        """Keep every call that leads to `body` from being expanded, so that its nodes keep their paths."""
        inner = {body}
        for caller in reversed(self._hierarchy.order):
            if lines := [x.line for x, called in self._hierarchy.calls(caller) if called in inner]:
                self.cards[caller] |= dict.fromkeys(lines, _REASON)
                inner.add(caller)

    def _paths(self, body: Body) -> list[str]:
        """Return the lower-case path of each instance of `body` under the top level."""
        return [
            f"{path}.{name}".lstrip(".")
            for caller in self._hierarchy.callers[body]
            for path in (self._paths(caller) if caller.name else [""])
            for name, (_, called) in self._calls(caller).items()
            if called is body
        ]

    def _note_bench(self, bench: Body) -> None:
        """A path may end in any subcircuit, as the calls on its way need not be ours."""
        top = self._hierarchy.netlist.top
        wired = {*bench.node_index, *(name for card in bench.cards if card.is_device for name in card.nodes)}
        for name in sorted(wired.union(*(card.nodes for card in bench.cards))):
            self.top_nodes |= dict.fromkeys(self._node(top, name, patterns=True))
            for body, tail in [(top, name), *product(top.walk(), _tails(name))]:
                if self._node(body, tail, patterns=True) and name in wired and tail in body.node_index:
                    self.loaded[body].add(body.node_index[tail])
        for name in sorted({name for card in bench.cards for name in card.elements}):
            self.top_elements |= dict.fromkeys(self._element(top, name))
            for body, tail in product(top.walk(), _tails(flat_name(name))):
                self._element(body, tail)

    def _note_formulas(self, body: Body) -> None:
        """A `.func`, a `.param` or an argument that holds `v(…)` or `i(…)` is put in as text, in any body.

        The node may be an argument in turn, so each word of a device's card may be one.
        """
        if not (formulas := self._hierarchy.netlist.probing_formulas):
            return
        words = [" ".join(card.fields).lower() for card in body.cards if card.is_device]
        for name in sorted({*formulas, *re.findall(r"[^\s(),={}'*/+^-]+", " ".join(words))}):
            if name in body.node_index:
                self._node(body, name, patterns=True)
            elif name[0] in "vl":
                self._element(body, name)

    def _note_paths(self, body: Body) -> None:
        """An element or a device that is wired straight to a node inside one of the body's calls."""
        if not body.instances:
            return
        terminals = (name for card in body.cards if card.is_device for name in card.nodes)
        for name in (*body.node_index, *terminals):
            inner, rest = body, name
            while (
                name[0] == "x"
                and (inner is body or rest not in inner.node_index)
                and (path := self._descend(inner, rest))
            ):
                self.cards[inner][path[0]] = _REASON
                _, inner, rest = path
            if inner is not body:
                self.is_wired_by_path = True
                for where, node in ((body, name), (inner, rest)):
                    found = {where.node_index[node]} if node in where.node_index else set()
                    self.nodes[where] |= found
                    self.loaded[where] |= found

    def _check_probes(self, body: Body, card: Card) -> None:
        """PSpice's `V(R1)` and `V(R1:1)` name an element. Anything else that is no node is a mistake."""
        for name in sorted(card.probed - {"0", "gnd"}):
            if "$" in name or name[0] == "[" or self._node(body, name, patterns=True):
                continue
            if self._element(body, name.partition(":")[0]):
                self.probes_terminals = True
            elif (
                not card.in_control
                and name[0] != "x"
                and not any(c.is_device and name in c.nodes for c in body.cards)
            ):
                self.warnings.append(
                    self._hierarchy.netlist.listing.remark(card.line, f"there is no node {name}")
                )

    def _keep_charged(self, body: Body, names: list[str]) -> None:
        """With uic, `.ic` charges the very capacitors that touch its nodes, at any depth."""
        for name in names:
            if name not in body.node_index and (path := self._descend(body, name)):
                self._keep_charged(path[1], [path[2]])
        if body in self._hierarchy.faults:
            return
        if not (nodes := {body.node_index[name] for name in names if name in body.node_index} - {0}):
            return
        elements = body.elements
        is_charged = (elements.kind == Kind.C) & np.isin(elements.nodes, list(nodes)).any(axis=1)
        self.cards[body] |= dict.fromkeys(elements.line[is_charged].tolist(), _REASON)
        for instance, called in self._hierarchy.calls(body):
            if called is not None and nodes & set(instance.nodes):
                self.cards[body][instance.line] = _REASON
                pins = [pin for pin, node in zip(called.pins, instance.nodes, strict=True) if node in nodes]
                self._keep_charged(called, [called.nodes[pin].lower() for pin in pins])

    def _node(self, body: Body, name: str, patterns: bool) -> list[str]:
        """Mark the nodes that `name` means in `body`, and return their full names."""
        if patterns and name != "*" and name not in body.node_index and _is_pattern(name):
            return self._matches(body, name, of_nodes=True)
        names = [name] if name in body.node_index else _expand(name, body.node_index) if patterns else []
        if names:
            self.nodes[body].update(body.node_index[each] for each in names)
            self.probed[body].update(body.node_index[each] for each in names if patterns)
            return [each for each in names if each != "0"]
        path = self._descend(body, name)
        if path is None or not (found := self._node(path[1], path[2], patterns)):
            return []
        self.probed[path[1]].update(path[1].node_index[each] for each in found if each in path[1].node_index)
        self.cards[body][path[0]] = _REASON
        return [name.removesuffix(path[2]) + each for each in found]

    def _element(self, body: Body, name: str) -> list[str]:
        if name[0] not in "rclviefghkx*?":
            return []
        lines = self._lines(body)
        if name != "*" and name not in lines and _is_pattern(name):
            return self._matches(body, flat_name(name), of_nodes=False)
        if names := [name] if name in lines else _expand(name, lines):
            self.cards[body] |= {lines[each]: _REASON for each in names}
            return names
        path = self._descend(body, flat_name(name))
        if path is None or not (found := self._element(path[1], path[2])):
            return []
        self.cards[body][path[0]] = _REASON
        return [name.removesuffix(path[2]) + each for each in found]

    def _mark_matches(self, body: Body, pattern: str, *, of_nodes: bool) -> list[str]:
        """A wildcard also runs over the divider of a path: `x1*d` names `x1:x2:d`."""
        if of_nodes:
            found = [name for name in _expand(pattern, body.node_index) if name != "0"]
            self.nodes[body].update(body.node_index[name] for name in found)
            self.probed[body].update(body.node_index[name] for name in found)
        else:
            found = _expand(pattern, self._lines(body))
            self.cards[body] |= {self._lines(body)[name]: _REASON for name in found}
        for name, (instance, called) in self._calls(body).items():
            if called is None or called in self._hierarchy.faults:
                continue
            for divider in ".:" if ":" in pattern else ".":
                for rest in _rests(pattern, name + divider):
                    if inner := self._matches(called, rest, of_nodes=of_nodes):
                        self.cards[body][instance.line] = _REASON
                        found += [name + divider + each for each in inner]
        return list(dict.fromkeys(found))

    def _descend(self, body: Body, name: str) -> tuple[int, Body, str] | None:
        """The line and the definition of the X card that `name` starts with, and the rest of the name."""
        if name[0] != "x":
            return None
        for position, letter in enumerate(name[:-1]):
            if letter in ".:":
                instance, called = self._calls(body).get(name[:position], (None, None))
                if instance is not None and called is not None:
                    return instance.line, called, name[position + 1 :]
        return None

    def _lines_by_name(self, body: Body) -> dict[str, int]:
        lines = dict(
            zip(map(str.lower, body.elements.name.tolist()), body.elements.line.tolist(), strict=True)
        )
        if len(body.couplings.line):
            text = self._hierarchy.netlist.listing.lines
            lines |= {text[line].split()[0].lower(): line for line in np.unique(body.couplings.line).tolist()}
        return lines | {instance.name.lower(): instance.line for instance in body.instances}


def _tails(name: str) -> list[str]:
    """What follows each call at the start of a path: `x2.n` and `n` for `x1.x2.n`."""
    call, _, rest = name.partition(".")
    return [rest, *_tails(rest)] if rest and call.startswith("x") else []


def _expand(pattern: str, names: Collection[str]) -> list[str]:
    """Only * and ? are wild: brackets belong to the names of bus bits."""
    if _is_pattern(pattern):
        return matching(names, pattern.replace("[", "[[]"))
    return [pattern] if pattern in names else []


def _is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def _rests(pattern: str, start: str) -> list[str]:
    """The patterns for what may follow `start` in a name that matches `pattern`."""
    return [
        pattern[cut - (pattern[cut - 1] == "*") :]
        for cut in range(1, len(pattern) + 1)
        if fnmatchcase(start, pattern[:cut].replace("[", "[[]"))
        and (cut < len(pattern) or pattern[-1] == "*")
    ]
