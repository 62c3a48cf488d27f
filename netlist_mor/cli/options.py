"""The commands and their options. Nothing heavy is imported here, so `--help` is quick."""

import argparse

from netlist_mor.cli.arguments import Assign, Limit, frequency, names, positive, scaled_number
from netlist_mor.netlist.dialects import DIALECTS
from netlist_mor.settings import (
    DC_POINTS,
    FORMS,
    METHODS,
    NORMS,
    PARAMETERS,
    PASSIVITY_CHECKS,
    PROFILES,
    REFERENCES,
    SOLVERS,
    STATS_METHODS,
    WEIGHTINGS,
)
from netlist_mor.version import VERSION


def build_parser() -> argparse.ArgumentParser:
    """Options that are not given are left out, so that the defaults of the Python functions apply."""
    parser = argparse.ArgumentParser(
        prog="netlist-mor",
        description="Small, passive, drop-in SPICE models from big linear netlists, with a measured error.",
        epilog="Exit 0: done. 1: the tolerance or passivity could not be met. 2: bad input or usage.",
    )
    parser.add_argument("--version", action="version", version=f"netlist-mor {VERSION}")
    verbs = parser.add_subparsers(dest="verb", required=True, metavar="COMMAND")
    for name, add_options, text in (
        ("reduce", _add_reduce, "Reduce a SPICE netlist, SPEF, DSPF or MNA matrices."),
        ("fit", _add_fit, "Fit a passive model to a Touchstone file."),
        ("stats", _add_stats, "Mean, deviation and quantiles of each .meas of a linear deck with variation."),
        ("convert", _add_convert, "Write a file in another format, with nothing reduced."),
        ("check", _add_check, "Say what a file holds, and what is wrong with it."),
        ("verify", _add_verify, "Run an original and its reduced form in ngspice: error and speed-up."),
    ):
        verb = verbs.add_parser(name, help=text, description=text, argument_default=argparse.SUPPRESS)
        add_options(verb)
        if name != "fit":
            verb.add_argument(
                "--dialect", choices=DIALECTS, help="the simulator that reads the netlist and the output"
            )
        verb.add_argument("--jobs", metavar="N", type=positive, help="threads (default: one per core)")
        verb.add_argument("--json", metavar="FILE", help="write the result as JSON too")
        verb.add_argument("--report", metavar="FILE.html", help="write a page with the verdict and charts")
        verb.add_argument("--verbose", action="count", help="say what is chosen, and why; twice, each step")
        verb.add_argument("--quiet", action="store_true", help="print only errors")
    return parser


def _add_reduce(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="IN", help="netlist, SPEF, .mat or Matrix Market file; may be .gz or .bz2"
    )
    parser.add_argument(
        "-o", "--output", metavar="OUT", required=True, help="SPICE, .spef, .dspf, .va, .sNp, .mat or .npz"
    )
    _add_band(parser, "from the deck, else 10GHz", "1e-2")
    parser.add_argument("--method", choices=METHODS, help="ours, or the published scheme (default: adaptive)")
    parser.add_argument(
        "--profile",
        choices=PROFILES,
        help="analog: for any device; digital: only logic timing (default: analog, but for SPEF)",
    )
    _add_bench(parser, "reduce as far as the figures of this deck allow")
    parser.add_argument("--subckt", metavar="NAME", help="reduce only this subcircuit")
    parser.add_argument(
        "--keep",
        metavar="NODE",
        action="extend",
        type=names,
        help="keep this node or net; may be repeated, and hold * and ?",
    )
    _add_variation(parser)
    parser.add_argument(
        "--fix",
        metavar="NAME",
        action="extend",
        type=names,
        help="keep this parameter at its default; may hold *",
    )
    parser.add_argument(
        "--sigmas", metavar="N", type=float, help="how far a normal variable is covered (default: 3)"
    )
    parser.add_argument(
        "--form", choices=FORMS, help="how values depend on parameters in the model (default: exact)"
    )
    parser.add_argument("--candidates", metavar="N", type=positive, help="points to choose the samples from")
    parser.add_argument(
        "--temp", metavar=("LOW", "HIGH"), nargs=2, type=float, help="degrees Celsius (default: -40 125)"
    )
    _add_noise(parser, "if the deck runs a noise analysis")
    parser.add_argument(
        "--checkpoint",
        metavar="FOLDER",
        help="where solves are kept to resume from (default: OUT.checkpoint)",
    )
    parser.add_argument(
        "--distribute", action="store_true", help="under mpiexec, split one large network over the ranks"
    )


def _add_fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="IN", help="Touchstone file")
    parser.add_argument(
        "-o", "--output", metavar="OUT", required=True, help="a SPICE file, .va, .sNp, .mat or .npz"
    )
    parser.add_argument(
        "--tol", metavar="T", type=scaled_number, help="RMS error in S allowed (default: 1e-3)"
    )
    parser.add_argument("--max-order", metavar="N", type=positive, help="the most poles to use")
    parser.add_argument("--no-passivity", dest="passivity", action="store_false", help="for active devices")
    parser.add_argument("--reference", choices=REFERENCES, help="what the ports refer to (default: ground)")
    parser.add_argument(
        "--weight", choices=WEIGHTINGS, help="default: for the figures that are read from such data"
    )
    parser.add_argument(
        "--dc", choices=DC_POINTS, help="hold the values at 0 Hz (default: the data's, or extrapolated ones)"
    )
    parser.add_argument("--norm", choices=NORMS, help="what passivity enforcement minimises (default: band)")
    parser.add_argument("--dc-values", metavar="FILE", help="a Touchstone file whose sample at 0 Hz is held")
    parser.add_argument("--fmin", metavar="F", type=frequency, help="leave out the samples below this")
    parser.add_argument("--fmax", metavar="F", type=frequency, help="leave out the samples above this")
    parser.add_argument("--no-delay", dest="delay", action="store_false", help="write no ideal lines")
    _add_noise(parser, "for a passive model of up to 50 states")
    _add_complete(parser)


def _add_stats(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="DECK", help="a linear deck with variation")
    parser.add_argument("-o", "--output", metavar="OUT.npz", help="save the model of the expansion")
    parser.add_argument("--method", metavar="M", help=f"one of {', '.join(STATS_METHODS)} (default: auto)")
    parser.add_argument(
        "--order", metavar="N", type=positive, help="of the polynomials (default: 2, raised until it settles)"
    )
    parser.add_argument(
        "--solver",
        choices=SOLVERS,
        help="iterate on factors of the mean block, or solve directly (default: full)",
    )
    parser.add_argument(
        "--samples", metavar="N", type=positive, help="for Monte Carlo (default: until it is precise)"
    )
    parser.add_argument("--seed", metavar="N", type=int, help="default: 0")
    parser.add_argument(
        "--limit",
        metavar="'NAME<VALUE'",
        dest="limits",
        action=Limit,
        help="or NAME>VALUE, for the yield; may be repeated",
    )
    _add_variation(parser)


def _add_convert(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="IN", help="a file of any format that is read")
    parser.add_argument("-o", "--output", metavar="OUT", required=True, help="the extension tells the format")
    parser.add_argument("--parameter", type=str.lower, choices=PARAMETERS, help="default: as in .s2p or .y2p")
    parser.add_argument("--z0", metavar="OHMS", type=scaled_number, help="the reference of every port")
    parser.add_argument(
        "--fmin", metavar="F", type=frequency, help="start of the band of samples, or of a sweep"
    )
    parser.add_argument("--fmax", metavar="F", type=frequency, help="its end")
    parser.add_argument("--points", metavar="N", type=positive, help="its length (default: 401)")
    parser.add_argument("--subckt", metavar="NAME", help="the subcircuit to convert")
    _add_complete(parser)
    parser.add_argument(
        "--at", metavar="NAME=VALUE", action=Assign, help="fix a parameter of a saved model; may be repeated"
    )


def _add_check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="IN", help="a file of any format that is read")
    parser.add_argument(
        "--method", choices=PASSIVITY_CHECKS, help="passivity check of a model (default: hybrid)"
    )


def _add_verify(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("original", metavar="ORIGINAL", help="netlist or Touchstone file")
    parser.add_argument("reduced", metavar="REDUCED", help="the reduced netlist, or the fitted subcircuit")
    _add_band(parser, "from the header of REDUCED", "from the header of REDUCED")
    parser.add_argument("--subckt", metavar="NAME", help="compare only this subcircuit")
    _add_bench(parser, "compare the figures of this deck")


def _add_noise(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--noise", action=argparse.BooleanOptionalAction, help=f"write thermal noise (default: {default})"
    )


def _add_complete(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--complete", action="store_true", help="take S12 and S22, if all zero, from S21 and S11"
    )


def _add_bench(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--bench",
        metavar="DECK",
        action="append",
        help=f"{purpose}; ngspice runs it with its commands; may be repeated",
    )


def _add_band(parser: argparse.ArgumentParser, fmax: str, tol: str) -> None:
    parser.add_argument("--fmax", metavar="F", type=frequency, help=f"top of the band (default: {fmax})")
    parser.add_argument("--fmin", metavar="F", type=frequency, help="bottom of the band (default: DC)")
    parser.add_argument(
        "--tol", metavar="T", type=scaled_number, help=f"relative error allowed (default: {tol})"
    )


def _add_variation(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        metavar="SPEC",
        action="append",
        help="NAME uniform LOW HIGH, NAME normal MEAN SIGMA or NAME lognormal MEDIAN SIGMA_OF_LOG",
    )
