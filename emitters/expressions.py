"""Factors as text, in the spellings of a dialect."""

from collections.abc import Mapping

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.netlist.dialects import Dialect
from netlist_mor.netlist.expression import Call, Expression, Name

_LONGEST_PRODUCT = 12


def number(value: float) -> str:
    """With an exponent, and the fewest digits that read back as the same value."""
    return np.format_float_scientific(value, trim="-")


def expression_text(expression: Expression, rules: Dialect, names: Mapping[str, str]) -> str:
    """`names` renames parameters."""

    def text(node: Expression) -> str:
        match node:
            case Name(name):
                return names.get(name, name)
            case Call("unary-", (inner,)):
                return f"(-{text(inner)})"
            case Call("**", (base, float(power))) if power.is_integer():
                return whole_power(text(base), int(power))
            case Call("<" | "<=" | "==", _):
                return choice(test(node), "1.0", "0.0") if rules.choices[0] != "<" else test(node)
            case Call("if", (condition, then, otherwise)):
                return choice(test(condition), text(then), text(otherwise))
            case Call("+" | "-" | "*" | "/" as sign, (left, right)):
                return f"({text(left)}{sign}{text(right)})"
            case Call(function, arguments):
                spelled = {"**": rules.powers[0], "ln": rules.logarithms[0]}.get(function, function)
                return f"{spelled}({','.join(map(text, arguments))})"
            case _:
                assert isinstance(node, float)
                return number(node) if node >= 0 else f"({number(node)})"

    def whole_power(base: str, power: int) -> str:
        """Simulators disagree on the power of a negative number: ngspice takes (-2)**3 for +8."""
        count = abs(power)
        factors = [base] * count if count <= _LONGEST_PRODUCT else [base] * (count % 2)
        if count > _LONGEST_PRODUCT:
            factors.append(f"{rules.powers[0]}(abs({base}),{number(float(count - count % 2))})")
        product = "*".join(factors) or "1.0"
        return f"({product})" if power >= 0 else f"(1.0/({product}))"

    def test(condition: Expression) -> str:
        if isinstance(condition, Call) and condition.function in ("<", "<=", "=="):
            return f"({condition.function.join(map(text, condition.arguments))})"
        return f"(abs({text(condition)})>0)"

    def choice(condition: str, then: str, otherwise: str) -> str:
        return {
            "?": f"({condition} ? {then} : {otherwise})",
            "if": f"if({condition},{then},{otherwise})",
            "<": f"({condition}*{then}+(1.0-{condition})*{otherwise})",
        }[rules.choices[0]]

    return text(expression)


def sum_text(coefficients: Array, prefix: str) -> str:
    """Σ coefficients[k] θ_k, where θ_0 is 1 and the others are named by `prefix`."""
    terms = [(float(coefficients[k]), (f"*{prefix}f{k}" if k else "")) for k in np.flatnonzero(coefficients)]
    return (
        " ".join(f"{('+' if value > 0 else '')}{number(value)}{factor}" for value, factor in terms).lstrip(
            "+"
        )
        or "0"
    )
