"""Numbers and expressions."""

import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.netlist.dialects import GENERIC, GUESSED, RULES
from netlist_mor.netlist.expression import UNSURE, Call, Expression, Name, Unreadable
from netlist_mor.reporting.wording import comma_hint

if TYPE_CHECKING:
    from lark import Lark, Tree

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ed]([-+]?\d+))?([^\W\d_]*)(\d*)([^\W\d_]*)")
_POWERS = {"t": 12, "g": 9, "k": 3, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12, "f": -15}
_QUOTED = re.compile(r"'([^']*)'|\"([^\"]*)\"")
_OPERATORS = {"||": "|", "&&": "&", "<>": "!=", "^": "**", "~": "!"}
_COMPARISONS = ("<=", ">", ">=", "==", "!=")
_SPELLED_LIKE = {"**": "pwr", "^": "pwr", "ternary_fcn": "?"} | dict.fromkeys(_COMPARISONS, "<")
"""A simulator that reads the one form reads the other."""
_LONG_SUM = 32
_NUMPARAM_QUIRK = re.compile(
    r"(?i)(?<=[-+*/])(?<!\de[-+])\s*-\s*[\w.#]+(?=\s*(?:\*\*|\^))|(?<![\w.])[\d.]+mil\w*"
)

Assignment = tuple[str, tuple[str, ...] | None, Expression]
"""A name, its arguments if it is a function, and its value."""


class Values:
    """Reads values in one dialect, and collects in `doubts` the forms that dialects read differently."""

    def __init__(self, dialect: str) -> None:
        self.dialect, self.rules = dialect, RULES[dialect]
        self.doubts: dict[str, str] = {}
        self.spellings: set[str] = set()
        """The functions, signs and brackets that the netlist has shown, for writing formulas alike."""
        self._known: dict[str, Expression] = {}

    def number(self, text: str, *, amperes: bool = False) -> float | None:
        """The number that `text` spells, if any. With `amperes`, a final `A` is the unit."""
        match = _NUMBER.fullmatch(text.lower())
        if match is None:
            return None
        digits, exponent, letters, decimals, _ = match.groups()
        if decimals:
            if not letters or "." in digits:
                return None
            if self.rules.has_4k7:
                digits = f"{digits}.{decimals}"
                self._doubt("4k7", f"{text} is read as in LTspice, where 4k7 is 4700 (elsewhere 4000)")
        if letters.startswith("mil"):
            return float(f"{digits}e{exponent or 0}") * 25.4e-6
        return float(f"{digits}e{int((exponent or '0')[:9]) + self._power(letters, text, amperes)}")

    def _power(self, letters: str, text: str, amperes: bool) -> int:
        if letters.startswith("meg"):
            return 6
        if letters.startswith("x") and self.rules.x_is_mega:
            self._doubt("x", f"{text} is read as in Xyce and HSPICE, where x is 1e6")
            return 6
        if letters.startswith("a") and not letters.startswith("amp"):
            rule = self.rules.a_is_atto
            if rule == "never" or (rule == "but in amperes" and amperes and letters == "a"):
                return 0
            if rule != "always":
                others = "ngspice before 40, Xyce, PSpice and LTspice ignore the a"
                self.doubts.setdefault("a", f"{text} is read with a = 1e-18; {others}")
            return -18
        return _POWERS.get(letters[:1], 0)

    def _doubt(self, form: str, text: str) -> None:
        if self.dialect in GUESSED:
            self.doubts.setdefault(form, f"{text}; --dialect settles it")

    def numbers(self, texts: Sequence[str]) -> Array:
        """Many well-formed numbers at once."""
        try:
            return np.fromiter(map(float, texts), float, len(texts))
        except ValueError:
            joined = " ".join(texts).lower() + " "
        for letter in "fpnumk":
            joined = joined.replace(f"{letter} ", f"e{_POWERS[letter]} ")
        try:
            return np.fromiter(map(float, joined.split()), float, len(texts))
        except ValueError:
            table = {text: self.number(text) for text in set(texts)}
            return np.array([table[text] for text in texts], float)

    def expression(self, text: str) -> Expression:
        """A number, a name or a formula, in braces, in quotes or bare."""
        if text not in self._known:
            number = self.number(text)
            self._known[text] = self._formula(text) if number is None else number
        return self._known[text]

    def _formula(self, text: str) -> Expression:
        tree = self._parse(text, "expression")
        return (
            self._build(tree)
            if tree
            else Unreadable(f"cannot read the value {_excerpt(text)}{comma_hint(text)}")
        )

    def assignments(self, text: str) -> list[Assignment]:
        """The `name=value` list of a `.param`, `.subckt` or X card."""
        if tree := self._parse(text, "assignments"):
            return [self._assignment(child) for child in tree.children]
        # One odd value must not hide its neighbours.
        pieces = re.split(r"(?:^|[\s,])([^\W\d][\w.]*)\s*=(?!=)", text)
        pairs = zip(pieces[1::2], pieces[2::2], strict=True)
        return [(name.lower(), None, self.expression(value.strip(" ,"))) for name, value in pairs]

    def function(self, text: str) -> Assignment | None:
        """What follows `.func`."""
        tree = self._parse(text, "function")
        return self._assignment(tree) if tree else None

    def _assignment(self, tree: "Tree[Any]") -> Assignment:
        name, *signature, value = tree.children
        arguments = tuple(str(word).lower() for word in signature[0].children) if signature else None
        word = str(name).lower()
        return self._function(word) if signature else word, arguments, self._build(value)

    def _parse(self, text: str, start: str) -> "Tree[Any] | None":
        from lark import LarkError

        self.spellings.update(bracket for bracket in "{'" if bracket in text)
        text = _QUOTED.sub(lambda match: f"{{{match[1] or match[2]}}}", text)
        if self.rules.may_be_ngspice:
            text = _NUMPARAM_QUIRK.sub(rf" {UNSURE}(\g<0>)", text)
        try:
            return _grammar().parse(text, start)
        except LarkError:
            return None

    def _build(self, tree: "Tree[Any]") -> Expression:
        try:
            return self._node(tree)
        except RecursionError:
            return Unreadable("the expression is nested too deeply")

    def _node(self, tree: "Tree[Any]") -> Expression:
        first, *rest = tree.children
        match tree.data:
            case "number":
                number = self.number(str(first), amperes=str(first).endswith("A"))
                return Unreadable(f"cannot read the number {first}") if number is None else number
            case "name":
                return Name(str(first).lower())
            case "call":
                return Call(self._function(str(first).lower()), tuple(map(self._node, rest)))
            case "unary":
                return Call("unary" + _OPERATORS.get(str(first), str(first)), (self._node(rest[0]),))
            case "binary" if len(terms := _terms(tree)) > _LONG_SUM:
                return _balanced(
                    [
                        Call("unary-", (self._node(each),)) if sign == "-" else self._node(each)
                        for sign, each in terms
                    ]
                )
            case "binary":
                return Call(self._function(str(rest[0])), (self._node(first), self._node(rest[1])))
            case _:
                self.spellings.add("?")
                return Call("if", tuple(map(self._node, tree.children)))

    def _function(self, word: str) -> str:
        self.spellings.add(_SPELLED_LIKE.get(word, word))
        if word == "log" and self.dialect == GENERIC:
            self._doubt("log", "log() is read as the natural logarithm; in Xyce its base is 10")
        return self.rules.functions.get(word) or _OPERATORS.get(word, word)


def _terms(tree: "Tree[Any]") -> list[tuple[str, "Tree[Any]"]]:
    """Of a sum, each with its sign."""
    terms = []
    while tree.data == "binary" and (sign := str(tree.children[1])) in ("+", "-"):
        tree, _, last = tree.children
        terms.append((sign, last))
    return [("+", tree), *reversed(terms)]


def _balanced(terms: list[Expression]) -> Expression:
    """Their sum as a shallow tree, however many they are."""
    half = len(terms) // 2
    return Call("+", (_balanced(terms[:half]), _balanced(terms[half:]))) if half else terms[0]


def _excerpt(text: str) -> str:
    return repr(text if len(text) < 60 else text[:57] + "...")


@cache
def _grammar() -> "Lark":
    from lark import Lark  # loaded late: a netlist of plain cards never needs it

    source = files(__package__).joinpath("expression.lark").read_text("utf-8")
    return Lark(source, parser="lalr", start=["expression", "assignments", "function"])
