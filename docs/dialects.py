"""Writes the tables of reference/dialects.md from the rules in the code: `python docs/dialects.py`."""

import re
from pathlib import Path

from netlist_mor.netlist.dialects import GENERIC, RULES

PAGE = Path(__file__).parent / "reference/dialects.md"
POWERS = {
    "**": "xʸ",
    "pow": "xʸ",
    "pwr": r"\|x\|ʸ",
    "pwrs": r"sgn x \|x\|ʸ",
    "whole_pow": "x to the whole part of y",
    "real_pow": "xʸ; whole part of y if x < 0",
    "xor": "exclusive or",
}


def power(word, usual):
    def cell(rules):
        readings = rules.functions.get(word, usual).split(" or ")
        return POWERS[readings[0]] + " †" * (len(readings) > 1)

    return cell


def either(name, yes, no):
    return lambda rules: yes if getattr(rules, name) else no


ROWS = {
    "ground, besides 0": lambda rules: ", ".join(f"`{name}`" for name in rules.grounds) or "none",
    "`4k7`": either("has_4k7", "4700", "4000"),
    "`1x`": either("x_is_mega", "1e6", "1"),
    "`1a`": lambda rules: {"always": "1e-18", "never": "1"}.get(rules.a_is_atto, "1e-18, or one ampere"),
    "`x**y`": power("**", "**"),
    "`x^y`": power("^", "**"),
    "`pow(x,y)`": power("pow", "pow"),
    "`pwr(x,y)`": power("pwr", "pwr"),
    "`log`": lambda rules: "base 10" if "log" in rules.functions else "natural",
    "`{1+-2**2}`, `{1mil}`": either("may_be_ngspice", "†", "as in algebra"),
    "a parameter that is global and local": lambda rules: rules.winning_parameter.replace("either", "†"),
    "`X1 … len={w}`, where the subcircuit has another `w`": either(
        "argument_sees_callee", "†", "the caller's"
    ),
    "`m=`, calls, F, H and K under a call's `m=`": either("may_be_ngspice", "†", "as copies"),
    "a `.param` with a random function": either("draws_at_each_use", "drawn at each use", "drawn once"),
    "`.tran 1n 10n 2n 50n`": either("has_tran_intervals", "to 50 ns", "to 10 ns"),
    "`ic=` without `uic`": either("ic_needs_uic", "ignored", "applied"),
    "phase in `.meas`": either("phase_in_degrees", "degrees", "radians"),
}


def forms(name, texts):
    return lambda rules: ", ".join(f"`{texts.get(x, x)}`" for x in getattr(rules, name))


WRITTEN = {
    "a power": forms("powers", {}),
    "the natural logarithm": forms("logarithms", {}),
    "a choice": forms("choices", {"?": "a ? b : c", "if": "if(a,b,c)", "<": "(x<y)*b"}),
    "around a formula": forms("brackets", {"{": "{…}", "'": "'…'"}),
    "the default `tnom`": lambda rules: f"{rules.tnom:g}",
}


def table(cells):
    rows = [["", *(name.replace(GENERIC, "unknown") for name in RULES)], ["---"] * (len(RULES) + 1)]
    rows += [[title, *map(cell, RULES.values())] for title, cell in cells.items()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def page():
    """Ours are the tables whose first cell is empty."""
    tables = map(table, (ROWS, WRITTEN))
    return re.sub(r"(?m)^\|  \|.*\n(?:\|.*\n)+", lambda _: next(tables), PAGE.read_text("utf-8"))


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
