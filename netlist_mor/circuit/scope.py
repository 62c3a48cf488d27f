"""Parameters and the evaluation of expressions."""

import math
import operator
from collections.abc import Callable, Mapping

from netlist_mor.models.expression import Call, Expression, Formula, Name, Unreadable
from netlist_mor.models.listing import Listing
from netlist_mor.models.netlist import Body

MAX_CALLS = 100_000
"""The most `.func` calls that one value may take."""


def _power(base: float, exponent: float) -> float:
    return math.pow(base, exponent)


def _sign(x: float) -> float:
    return float((x > 0) - (x < 0))


_FUNCTIONS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": math.fmod,
    "**": _power,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "&": lambda a, b: bool(a and b),
    "|": lambda a, b: bool(a or b),
    "xor": lambda a, b: bool(a) != bool(b),
    "unary+": operator.pos,
    "unary-": operator.neg,
    "unary!": operator.not_,
    "abs": abs,
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
    "pow": _power,
    "pwr": lambda x, y: _power(abs(x), y),
    "pwrs": lambda x, y: _sign(x) * _power(abs(x), y),
    "ln": math.log,
    "db": lambda x: 20 * math.log10(abs(x)),
    "int": math.trunc,
    "nint": round,
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "sgn": _sign,
    "sign": lambda x, y=None: _sign(x) if y is None else math.copysign(x, y),
    "sqr": lambda x: x * x,
    "u": lambda x: x > 0,
    "stp": lambda x: x > 0,
    "uramp": lambda x: max(x, 0.0),
    "limit": lambda x, low, high: sorted((x, low, high))[1],
    "arctan": math.atan,
    **{
        name: getattr(math, name)
        for names in ("sqrt exp log log10 floor ceil hypot", "sin cos tan sinh cosh tanh atan2")
        for name in names.split()
    },
    **{name: getattr(math, name) for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")},
}
_CONSTANTS = {"pi": math.pi, "twopi": math.tau, "e": math.e, "true": 1.0, "false": 0.0}
_RANDOM = frozenset({"agauss", "gauss", "aunif", "unif", "mc", "flat", "rand", "random"})
_RUN_TIME = frozenset({"temp", "temper", "time", "freq", "frequency", "hertz", "tnom"})


class Varies(Exception):
    """A value is not one number: the simulator, or the caller of a subcircuit, can change it."""


class Scope:
    """The parameters in force inside one body. Names that it lacks are looked up in its caller.

    `given` holds the values that the call passes, and `open_names` those that may change after we
    have written the model. With `global_wins`, the outermost definition is used, as in HSPICE.
    """

    def __init__(
        self,
        listing: Listing,
        body: Body,
        caller: "Scope | None" = None,
        *,
        given: Mapping[str, float] | None = None,
        open_names: frozenset[str] = frozenset(),
        global_wins: bool = False,
    ) -> None:
        self._listing = listing
        self._formulas = {**body.defaults, **body.parameters}
        self._functions = body.functions
        self._caller = caller
        self._values = dict(given or {})
        self._open_names = open_names
        self._global_wins: bool = caller._global_wins if caller else global_wins
        self._top: Scope = caller._top if caller else self
        self._pending: set[str] = set()
        self._calls = 0

    def evaluate(self, expression: Expression, line: int) -> float:
        """The value of an expression that stands on `line`. Raises `Varies` if it has none."""
        if isinstance(expression, float):
            return expression
        self._top._calls = 0
        try:
            return self._value(expression, line, {})
        except RecursionError:
            raise self._listing.error(line, "the expression is nested too deeply, or calls itself") from None

    def _value(self, expression: Expression, line: int, arguments: Mapping[str, float]) -> float:
        match expression:
            case Name(name):
                return arguments[name] if name in arguments else self._parameter(name, line)
            case Call("if" | "ternary_fcn", (condition, then, otherwise)):
                return self._value(
                    then if self._value(condition, line, arguments) else otherwise, line, arguments
                )
            case Call(name, operands):
                function = self._function(name)
                if function is None and (name in _RANDOM or (name, len(operands)) == ("limit", 2)):
                    raise Varies("a random value")
                if function is None and name not in _FUNCTIONS:
                    raise Varies(f"the function {name}()")
                values = [self._value(operand, line, arguments) for operand in operands]
                return self._call(name, function, values, line)
            case Unreadable(cause):
                raise self._listing.error(line, cause)
            case _:
                return expression

    def _call(self, name: str, function: Formula | None, values: list[float], line: int) -> float:
        if function is not None:
            if len(values) != len(function.arguments):
                raise self._listing.error(line, f"{name}() takes {len(function.arguments)} arguments")
            self._top._calls += 1
            if self._top._calls > MAX_CALLS:
                raise self._listing.error(line, f"this value takes more than {MAX_CALLS:,} function calls")
            return self._value(
                function.value, function.line, dict(zip(function.arguments, values, strict=True))
            )
        try:
            result = float(_FUNCTIONS[name](*values))
        except TypeError:
            raise self._listing.error(line, f"{name}() cannot take {len(values)} arguments") from None
        except (ArithmeticError, ValueError):
            result = math.nan
        if not math.isfinite(result):
            shown = [f"{value:g}" for value in values]
            text = f"{name}({', '.join(shown)})" if name[0].isalpha() else f" {name} ".join(shown)
            raise self._listing.error(line, f"{text} has no finite value")
        return result

    def _function(self, name: str) -> Formula | None:
        if name in self._functions or self._caller is None:
            return self._functions.get(name)
        return self._caller._function(name)

    def _parameter(self, name: str, line: int) -> float:
        if self._global_wins and self._top is not self and name in self._top._formulas:
            return self._top._parameter(name, line)
        if name in self._open_names:
            raise Varies(f"the parameter {name}")
        if name in self._values:
            return self._values[name]
        if name in self._formulas and name not in self._pending:
            formula = self._formulas[name]
            self._pending.add(name)
            try:
                self._values[name] = self._value(formula.value, formula.line, {})
            finally:
                self._pending.remove(name)
            return self._values[name]
        if self._caller is not None:  # `r={r}` means the caller's r
            return self._caller._parameter(name, line)
        if name in self._pending:
            raise self._listing.error(line, f'the parameter "{name}" is defined by itself')
        if name in _RUN_TIME:
            raise Varies(f"the simulator's {name}")
        if name not in _CONSTANTS:
            raise self._listing.error(line, f'the parameter "{name}" is not defined')
        return _CONSTANTS[name]
