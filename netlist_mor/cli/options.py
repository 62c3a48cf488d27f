"""The commands and their options. Nothing heavy is imported here, so `--help` is quick."""

import argparse
import re
from collections.abc import Sequence
from typing import Any

from netlist_mor.models.settings import (
    DC_POINTS,
    DIALECTS,
    FORMS,
    METHODS,
    NORMS,
    PARAMETERS,
    PASSIVITY_CHECKS,
    REFERENCES,
    SOLVERS,
    STATS_METHODS,
    WEIGHTINGS,
)
from netlist_mor.version import VERSION

_QUANTITY = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(meg|[tgkmuµnpf]?)(hz|%)?", re.IGNORECASE)
_POWERS = {"t": 12, "g": 9, "meg": 6, "k": 3, "": 0, "m": -3, "u": -6, "µ": -6, "n": -9, "p": -12, "f": -15}


def quantity(text: str) -> float:
    """A number with a SPICE suffix and a unit: `10G`, `10GHz`, `2.5e9`, `1%`. `10MHz` is mega."""
    match = _QUANTITY.fullmatch(text.strip())
    if match is None:
        raise argparse.ArgumentTypeError(f'"{text}" is not a number such as 2.5e9, 10G or 100MHz')
    digits, prefix, unit = match[1], match[2], (match[3] or "").lower()
    if prefix == "M" and unit != "hz":
        raise argparse.ArgumentTypeError(
            f'"{text}" is ambiguous: write {digits}Meg or {digits}MHz for mega, {digits}m for milli'
        )
    if prefix == "m" and unit == "hz" and match[3] != "Hz":
        raise argparse.ArgumentTypeError(
            f'"{text}" is ambiguous: write {digits}MHz for mega, {digits}mHz for milli'
        )
    power = 6 if prefix == "M" else _POWERS[prefix.lower()]
    return float(digits) * 10.0**power / (100 if unit == "%" else 1)


def frequency(text: str) -> float:
    """As `quantity`; but a bare `10m` is too often meant as mega to be taken as milli."""
    if text.strip().endswith("m"):
        digits = text.strip()[:-1]
        raise argparse.ArgumentTypeError(
            f'"{text}" is ambiguous: write {digits}MHz for mega, {digits}mHz for milli'
        )
    return quantity(text)


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f'"{text}" is not a whole number above zero')
    return int(text)


def build_parser() -> argparse.ArgumentParser:
    """Options that are not given are left out, so that the defaults of the Python functions apply."""
    parser = argparse.ArgumentParser(
        prog="netlist-mor",
        description="Small, passive, drop-in SPICE models from big linear netlists, with a measured error.",
        epilog="Exit 0: done. 1: the tolerance or passivity could not be met. 2: bad input or usage.",
    )
    parser.add_argument("--version", action="version", version=f"netlist-mor {VERSION}")
    verbs = parser.add_subparsers(dest="verb", required=True, metavar="COMMAND")

    def verb(name: str, text: str) -> argparse.ArgumentParser:
        return verbs.add_parser(name, help=text, description=text, argument_default=argparse.SUPPRESS)

    reduce = verb("reduce", "Reduce a SPICE netlist, SPEF, DSPF or MNA matrices.")
    reduce.add_argument(
        "source", metavar="IN", help="netlist, SPEF, .mat or Matrix Market file; may be .gz or .bz2"
    )
    reduce.add_argument(
        "-o", "--output", metavar="OUT", required=True, help="SPICE, .spef, .dspf, .va, .sNp, .mat or .npz"
    )
    _add_band(reduce, "from the deck, else 10GHz", "1e-2")
    reduce.add_argument("--method", choices=METHODS, help="default: adaptive")
    reduce.add_argument("--subckt", metavar="NAME", help="reduce only this subcircuit")
    reduce.add_argument(
        "--keep",
        metavar="NODE",
        action="extend",
        type=_names,
        help="keep this node; may be repeated, and hold * and ?",
    )

    _add_variation(reduce)
    reduce.add_argument(
        "--fix",
        metavar="NAME",
        action="extend",
        type=_names,
        help="keep this parameter at its default; may hold *",
    )
    reduce.add_argument(
        "--sigmas", metavar="N", type=float, help="how far a normal variable is covered (default: 3)"
    )
    reduce.add_argument(
        "--form", choices=FORMS, help="how values depend on parameters in the model (default: exact)"
    )
    reduce.add_argument("--candidates", metavar="N", type=positive, help="points to choose the samples from")
    reduce.add_argument(
        "--checkpoint",
        metavar="FOLDER",
        help="where solves are kept to resume from (default: OUT.checkpoint)",
    )

    fit = verb("fit", "Fit a passive model to a Touchstone file.")
    fit.add_argument("source", metavar="IN", help="Touchstone file")
    fit.add_argument(
        "-o", "--output", metavar="OUT", required=True, help="a SPICE file, .va, .sNp, .mat or .npz"
    )
    fit.add_argument("--tol", metavar="T", type=quantity, help="RMS error in S allowed (default: 1e-3)")
    fit.add_argument("--max-order", metavar="N", type=positive, help="the most poles to use")
    fit.add_argument("--no-passivity", dest="passivity", action="store_false", help="for active devices")
    fit.add_argument("--reference", choices=REFERENCES, help="what the ports refer to (default: ground)")
    fit.add_argument(
        "--weight", choices=WEIGHTINGS, help="default: impedance for a supply network, else uniform"
    )
    fit.add_argument(
        "--dc", choices=DC_POINTS, help="hold the sample at 0 Hz exactly (default: if that costs little)"
    )
    fit.add_argument("--norm", choices=NORMS, help="what passivity enforcement minimises (default: band)")

    stats = verb("stats", "Mean, deviation and quantiles of each .meas of a linear deck with variation.")
    stats.add_argument("source", metavar="DECK")
    stats.add_argument("-o", "--output", metavar="OUT.npz", help="save the model of the expansion")
    stats.add_argument("--method", metavar="M", help=f"one of {', '.join(STATS_METHODS)} (default: auto)")
    stats.add_argument(
        "--order", metavar="N", type=positive, help="of the polynomials (default: 2, raised until it settles)"
    )
    stats.add_argument(
        "--solver",
        choices=SOLVERS,
        help="iterate on factors of the mean block, or solve directly (default: full)",
    )
    stats.add_argument(
        "--samples", metavar="N", type=positive, help="for Monte Carlo (default: until it is precise)"
    )
    stats.add_argument("--seed", metavar="N", type=int, help="default: 0")
    stats.add_argument(
        "--limit",
        metavar="'NAME<VALUE'",
        dest="limits",
        action=_Limit,
        help="or NAME>VALUE, for the yield; may be repeated",
    )
    _add_variation(stats)

    convert = verb("convert", "Write a file in another format, with nothing reduced.")
    convert.add_argument("source", metavar="IN")
    convert.add_argument(
        "-o", "--output", metavar="OUT", required=True, help="the extension tells the format"
    )
    convert.add_argument(
        "--parameter", type=str.lower, choices=PARAMETERS, help="default: as in .s2p or .y2p"
    )
    convert.add_argument("--z0", metavar="OHMS", type=quantity, help="the reference of every port")
    convert.add_argument(
        "--fmin", metavar="F", type=frequency, help="start of the sweep of a model or a netlist"
    )
    convert.add_argument("--fmax", metavar="F", type=frequency, help="its end")
    convert.add_argument("--points", metavar="N", type=positive, help="its length (default: 401)")
    convert.add_argument("--subckt", metavar="NAME", help="the subcircuit to convert")

    convert.add_argument(
        "--at", metavar="NAME=VALUE", action=_Assign, help="fix a parameter of a saved model; may be repeated"
    )

    check = verb("check", "Say what a file holds, and what is wrong with it.")
    check.add_argument("source", metavar="IN")
    check.add_argument(
        "--method", choices=PASSIVITY_CHECKS, help="passivity check of a model (default: hybrid)"
    )

    verify = verb("verify", "Run an original and its reduced form in ngspice: error and speed-up.")
    verify.add_argument("original", metavar="ORIGINAL", help="netlist or Touchstone file")
    verify.add_argument("reduced", metavar="REDUCED")
    _add_band(verify, "from the header of REDUCED", "from the header of REDUCED")
    verify.add_argument("--subckt", metavar="NAME", help="compare only this subcircuit")

    for each in (reduce, stats, convert, check, verify):
        each.add_argument("--dialect", choices=DIALECTS, help="the simulator that the netlist is written for")
    for each in verbs.choices.values():
        each.add_argument("--jobs", metavar="N", type=positive, help="threads (default: one per core)")
        each.add_argument("--json", metavar="FILE", help="write the result as JSON too")
        each.add_argument("--report", metavar="FILE.html", help="write a page with the verdict and charts")
        each.add_argument("--quiet", action="store_true", help="print only errors")
    return parser


def _add_band(parser: argparse.ArgumentParser, fmax: str, tol: str) -> None:
    parser.add_argument("--fmax", metavar="F", type=frequency, help=f"top of the band (default: {fmax})")
    parser.add_argument("--fmin", metavar="F", type=frequency, help="bottom of the band (default: DC)")
    parser.add_argument("--tol", metavar="T", type=quantity, help=f"relative error allowed (default: {tol})")


def _add_variation(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        metavar="SPEC",
        action="append",
        help="NAME uniform LOW HIGH, NAME normal MEAN SIGMA or NAME lognormal MEDIAN SIGMA_OF_LOG",
    )


class _Assign(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        assigned = getattr(namespace, self.dest, {})
        for word in _names(re.sub(r"\s*=\s*", "=", values)):
            name, _, text = word.partition("=")
            assigned[name] = _signed(self, text)
        setattr(namespace, self.dest, assigned)


class _Limit(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        limits = getattr(namespace, self.dest, {})
        name, sign, text = [*re.split(r"\s*([<>])=?\s*", values.strip(), maxsplit=1), "", ""][:3]
        (low, high), value = limits.get(name, (None, None)), _signed(self, text.rstrip("sSV"))
        setattr(namespace, self.dest, limits | {name: (low, value) if sign == "<" else (value, high)})


def _signed(action: argparse.Action, text: str) -> float:
    try:
        return quantity(text.lstrip("+-")) * (-1 if text.startswith("-") else 1)
    except argparse.ArgumentTypeError as error:
        raise argparse.ArgumentError(action, f"write {action.metavar}: {error}") from None


def joined_specs(arguments: Sequence[str]) -> list[str]:
    """`--vary w uniform -1u 1u` with its four words as one, which might else be taken for options
    or files.
    """
    joined, rest = [], list(arguments)
    while rest:
        joined.append(rest.pop(0))
        if joined[-1] == "--vary" and len(rest) >= 4 and len(rest[0].split()) == 1:
            joined.append(" ".join(rest[:4]))
            del rest[:4]
    return joined


def _names(text: str) -> list[str]:
    return text.replace(",", " ").split()
