"""A SPICE netlist as it was written: hierarchical, with its expressions not yet evaluated."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from netlist_mor.arrays import TEXT, Array
from netlist_mor.errors import InputError
from netlist_mor.netlist.dialects import RULES, Dialect
from netlist_mor.netlist.expression import Expression, Formula, Name
from netlist_mor.netlist.listing import Listing
from netlist_mor.netlist.variation import Variation

_NONE, _NO_PAIRS = np.empty(0, int), np.empty((0, 2), int)

SIZES = ("w", "l", "m", "mult", "mf", "multi")
"""The parameters of a device that tell its size: width, length, and what multiplies it."""


class Kind(IntEnum):
    """A linear element, by the code of its lower-case letter."""

    R = ord("r")
    C = ord("c")
    L = ord("l")
    V = ord("v")
    I = ord("i")  # noqa: E741
    E = ord("e")
    F = ord("f")
    G = ord("g")
    H = ord("h")


@dataclass(frozen=True, slots=True)
class Stimulus:
    """What an independent source holds besides its DC value. `text` is all that follows its nodes."""

    text: str
    has_dc: bool
    ac: tuple[Expression, Expression]
    shape: str | None
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Elements:
    """The linear elements of a body, one row each. One card may give several rows (`Rser=`).

    The mappings go by row. `formulas` multiplies `value`, `sensed_nodes` belongs to E and G,
    `sensed_source` to F and H; `thermal` is what temperature multiplies a value by. `own_noise` holds the
    resistors that are `silent` or have flicker noise. `multiplied` holds those with `m=`, and `initial` the
    values of `ic=`.
    """

    kind: Array
    name: Array
    nodes: Array
    value: Array
    line: Array
    formulas: Mapping[int, Expression] = field(default_factory=dict)
    stimuli: Mapping[int, Stimulus] = field(default_factory=dict)
    sensed_nodes: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    sensed_source: Mapping[int, str] = field(default_factory=dict)
    thermal: Mapping[int, Expression] = field(default_factory=dict)
    own_noise: Sequence[int] = ()
    silent: Sequence[int] = ()
    multiplied: Sequence[int] = ()
    models: Mapping[int, str] = field(default_factory=dict)
    initial: Mapping[int, Expression] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.kind)


@dataclass(frozen=True)
class Couplings:
    """K cards, one row per pair of inductors; `inductors` holds rows of the body's elements."""

    inductors: Array
    value: Array
    line: Array
    formulas: Mapping[int, Expression]


@dataclass(frozen=True, slots=True)
class Instance:
    """An X card."""

    name: str
    nodes: tuple[int, ...]
    subcircuit: str
    arguments: Mapping[str, Expression]
    line: int


@dataclass(frozen=True, slots=True)
class Card:
    """A card that is never reduced, and the lower-case names in it that may mean something.

    `keyword` is a device's name, a dot command, or a command of a control block with a dot put
    before it. `differences` holds the pairs of `v(a,b)`, and `probed` all that stands in any `v(…)`.
    """

    keyword: str
    fields: tuple[str, ...]
    line: int
    nodes: frozenset[str] = frozenset()
    elements: frozenset[str] = frozenset()
    differences: frozenset[tuple[str, str]] = frozenset()
    in_control: bool = False
    probed: frozenset[str] = frozenset()
    sizes: Mapping[str, Expression] = field(default_factory=dict)
    """Those of `SIZES` that a device states."""

    @property
    def is_device(self) -> bool:
        return not self.keyword.startswith(".")


@dataclass(frozen=True)
class Analysis:
    """An analysis card, with the numbers among its fields as `arguments`."""

    card: Card
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Condition:
    """A branch of an `.if`: the cards on `lines` exist only if `test` is not zero."""

    lines: range
    test: Expression


@dataclass(frozen=True)
class Options:
    """What the simulator's options add: in series with each inductor, and from each node to ground.

    `unknown` holds the line and the name of each option whose effect we do not know.
    """

    series_ohms: float = 0.0
    shunt_siemens: float = 0.0
    shunt_farads: float = 0.0
    unknown: tuple[tuple[int, str], ...] = ()


@dataclass(frozen=True, eq=False)
class Body:
    """A subcircuit definition, or the top level, whose name is empty. Node 0 is ground.

    A subcircuit with a `fault` has only its pins. If it `is_opaque`, the simulator can read it all the same.
    """

    name: str = ""
    pins: tuple[int, ...] = ()
    nodes: Sequence[str] = ("0",)
    elements: Elements = field(
        default_factory=lambda: Elements(_NONE, np.empty(0, TEXT), _NO_PAIRS, np.empty(0), _NONE)
    )
    couplings: Couplings = field(default_factory=lambda: Couplings(_NO_PAIRS, np.empty(0), _NONE, {}))
    instances: tuple[Instance, ...] = ()
    cards: tuple[Card, ...] = ()
    defaults: Mapping[str, Formula] = field(default_factory=dict)
    parameters: Mapping[str, Formula] = field(default_factory=dict)
    functions: Mapping[str, Formula] = field(default_factory=dict)
    definitions: Mapping[str, "Body"] = field(default_factory=dict)
    lines: range = range(0)
    conditions: tuple[Condition, ...] = ()
    fault: InputError | None = None
    is_opaque: bool = False

    @cached_property
    def node_index(self) -> dict[str, int]:
        """The number of each node, by its lower-case name."""
        return dict(zip("\n".join(self.nodes).lower().split("\n"), range(len(self.nodes)), strict=True))

    @property
    def title(self) -> str:
        return f'subcircuit "{self.name}"' if self.name else "the top level"

    def is_conditional(self, line: int) -> bool:
        return any(line in each.lines for each in self.conditions)

    def walk(self) -> Iterator["Body"]:
        """This body and every definition inside it."""
        yield self
        for definition in self.definitions.values():
            yield from definition.walk()


@dataclass(frozen=True)
class Annotations:
    """Of a DSPF file: the names of its pins, its subnodes by line, and its ground net."""

    pins: frozenset[str]
    subnodes: Mapping[int, str]
    ground: str


CELSIUS, RISE = Name("@celsius"), Name("@rise")
"""In `Elements.thermal`: the temperature, and how far it is above tnom."""


@dataclass(frozen=True)
class Temperatures:
    """Whether a netlist sets any, those that it states as numbers, and its tnom: NaN if that is no number."""

    are_set: bool = False
    stated: tuple[float, ...] = ()
    tnom: float | None = None
    are_known: bool = True
    """Whether all that it sets are among those stated."""


@dataclass(frozen=True, eq=False)
class Netlist:
    """`swept` holds the parameters that the netlist itself changes from run to run."""

    listing: Listing
    top: Body
    dialect: str
    has_title: bool
    global_nodes: frozenset[str] = frozenset()
    analyses: tuple[Analysis, ...] = ()
    swept: frozenset[str] = frozenset()
    warnings: tuple[str, ...] = field(default=())
    annotations: Annotations | None = None
    statistics: Variation = field(default_factory=Variation)
    probing_formulas: frozenset[str] = frozenset()
    """The words of each `.func`, `.param` and call that holds a voltage or a current."""
    options: Options = Options()
    temperatures: Temperatures = Temperatures()
    spellings: frozenset[str] = frozenset()
    """The words and signs that its formulas use, for `Dialect.following`."""

    @cached_property
    def rules(self) -> Dialect:
        return RULES[self.dialect].following(self.spellings)

    @property
    def tnom(self) -> float:
        return self.rules.tnom if self.temperatures.tnom is None else self.temperatures.tnom

    @property
    def file(self) -> str:
        return self.listing.chunks[0].file

    @cached_property
    def enclosing(self) -> dict[Body, Body]:
        """The body in which each definition is written."""
        return {inner: body for body in self.top.walk() for inner in body.definitions.values()}

    def definition(self, name: str, caller: Body) -> Body | None:
        """The subcircuit that `name` means inside `caller`, if the netlist defines it."""
        body: Body | None = caller
        while body is not None:
            if name in body.definitions:
                return body.definitions[name]
            body = self.enclosing.get(body)
        return None
