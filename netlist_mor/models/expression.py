"""Expressions as trees. Operators are calls, named by their sign."""

from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True, slots=True)
class Name:
    """A parameter, in lower case."""

    name: str


@dataclass(frozen=True, slots=True)
class Call:
    """A function or an operator with its arguments."""

    function: str
    arguments: tuple["Expression", ...]


@dataclass(frozen=True, slots=True)
class Unreadable:
    """Text that is no expression. It is an error only where its value is needed."""

    cause: str


Expression: TypeAlias = float | Name | Call | Unreadable


@dataclass(frozen=True, slots=True)
class Formula:
    """A `.param`, or a `.func` if it has arguments, and the listing line that defines it."""

    value: Expression
    line: int
    arguments: tuple[str, ...] = ()
