"""A SPICE file to a `Netlist`: the title, the hierarchy and the dot commands."""

import re
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from netlist_mor.errors import InputError
from netlist_mor.netlist.cards import Analysis, Body, Card, Netlist
from netlist_mor.netlist.dialects import GENERIC, RULES, UNDECIDED
from netlist_mor.netlist.expression import Expression, call
from netlist_mor.netlist.listing import Listing
from netlist_mor.netlist.text import Encoding
from netlist_mor.parsers.files import Input, OpenFile, tidy
from netlist_mor.parsers.spice.body import BodyBuilder, Draft
from netlist_mor.parsers.spice.commands import ANALYSES, read_options
from netlist_mor.parsers.spice.dspf import read_annotations
from netlist_mor.parsers.spice.elements import ElementReader
from netlist_mor.parsers.spice.fields import split_options, strip_comment
from netlist_mor.parsers.spice.mentions import words_of_formulas
from netlist_mor.parsers.spice.scanner import Scanner, Statement
from netlist_mor.parsers.spice.spectre import options_of_analyses
from netlist_mor.parsers.spice.structure import Structure
from netlist_mor.parsers.spice.temperatures import read_temperatures
from netlist_mor.parsers.spice.values import Values
from netlist_mor.reporting.progress import log


def read(file: OpenFile) -> Input:
    netlist = parse_netlist(file.text, file.path, file.dialect, file.encoded.encoding)
    return file.holds(netlist, *netlist.listing.files)


_GLOBAL_NODE = re.compile(r"(?i)(?<![\w$])\$(?:g[^\s(),={}']+|d_\w+)")
_COMMAND_IN_COMMENT = re.compile(
    r"(?im)^\*#[ \t]*((?:alter|altermod|alterparam|option|print|plot|meas)[ \t].*)"
)


def parse_netlist(
    text: str, path: Path, dialect: str | None = None, encoding: Encoding | None = None
) -> Netlist:
    """Read `text` as the file `path`, and all that it includes."""
    scanner = Scanner()
    values, has_title, statements = _scan(scanner, text, path, dialect)
    if scanner.names.settle_clashes():
        scanner = Scanner(scanner.names)
        values, has_title, statements = _scan(scanner, text, path, dialect)
    scanner.encodings[str(path)] = encoding or Encoding()
    listing, warnings = scanner.listing, scanner.warnings
    structure = Structure(listing, values, warnings)
    for statement in statements:
        structure.add(statement)
    draft = structure.finish()
    reader = ElementReader(values, structure.is_model, structure.parameter_names.__contains__)
    grounds = _grounds(listing, values, draft)
    top = BodyBuilder(listing, reader, grounds, structure.model).build([draft])
    cards = [card for body in top.walk() for card in body.cards if not card.is_device]
    settings = [(card, card.line in structure.guarded) for card in cards]
    settings += [(card, True) for card in options_of_analyses(listing, cards)]
    options = read_options(settings, values)
    return Netlist(
        listing=listing,
        top=top,
        dialect=values.dialect,
        has_title=has_title,
        global_nodes=frozenset(structure.global_nodes | _global_by_prefix(listing, top)),
        analyses=tuple(_analysis(card, values) for card in top.cards if card.keyword in ANALYSES),
        probing_formulas=frozenset(words_of_formulas(each.text for each in statements if not each.count)),
        annotations=read_annotations(listing),
        swept=frozenset((structure.swept | structure.statistics.unknown) & structure.parameter_names),
        statistics=structure.statistics.finish(
            listing,
            [listing.span(card.line) for card in top.cards if card.keyword == ".section"],
            warnings,
            is_drawn=any(map(_is_monte_carlo, top.cards)),
        ),
        options=options,
        temperatures=read_temperatures(cards, values),
        spellings=frozenset(values.spellings.difference(*(body.functions for body in top.walk()))),
        warnings=(*warnings, *(f"{path}: {doubt}" for doubt in values.doubts.values())),
    )


def _scan(
    scanner: Scanner, text: str, path: Path, dialect: str | None
) -> tuple[Values, bool, list[Statement]]:
    """Also whether the first line is a title."""
    text = scanner.in_spice(tidy(text), path, is_spectre=dialect == "spectre")
    is_spectre = any(line is not None for line in scanner.listing.spectre.get(str(path), ())[:1])
    values = Values(_dialect_of(text, dialect or ("spectre" if scanner.listing.spectre else None)))
    has_title = text[0] == "*" if is_spectre else not _starts_with_card(text, values)
    statements = scanner.scan(text, path, has_title=has_title)
    if not statements:
        raise InputError("the file is empty: it holds no element, subcircuit or command", path, 1)
    if all(each.text.startswith(".encrypted") for each in statements):
        raise scanner.listing.error(statements[0].line, "the file is encrypted; only its simulator reads it")
    if not has_title and not is_spectre and not text.lstrip().startswith("."):
        cause = "the first line is read as an element; ngspice drops it as a title"
        scanner.warnings.append(scanner.listing.remark(0, cause))
    return values, has_title, statements + _commands_in_comments(scanner.listing)


def _commands_in_comments(listing: Listing) -> list[Statement]:
    """ngspice runs what follows `*#`."""
    found = [
        Statement(match[1], chunk.line + chunk.text.count("\n", 0, match.start()))
        for chunk in listing.chunks
        if "*#" in chunk.text
        for match in _COMMAND_IN_COMMENT.finditer(chunk.text)
    ]
    return found and [Statement(".control", found[0].line), *found, Statement(".endc", found[0].line)]


def _grounds(listing: Listing, values: Values, top: Draft) -> frozenset[str]:
    """The names besides 0 that mean ground."""

    def holds(pattern: str) -> bool:
        return any(re.search(pattern, chunk.text) for chunk in listing.chunks)

    has_zero = any(" 0 " in chunk.text for chunk in listing.chunks) or holds(r"\s0\s")
    is_replaced = any(
        card.keyword == ".preprocess" and " ".join(card.fields).lower() == "replaceground true"
        for card in top.cards
    )
    if is_replaced or (values.dialect != "spectre" and not has_zero):
        return frozenset(RULES["hspice"].grounds)
    # Only in ngspice must gnd! be tied to 0.
    if values.dialect == UNDECIDED and holds(
        r"(?im)^[rlv]\S*\s+(?:(?:gnd!|ground)\s+0|0\s+(?:gnd!|ground))\s"
    ):
        return frozenset(RULES["ngspice"].grounds)
    return frozenset(values.rules.grounds)


def _global_by_prefix(listing: Listing, top: Body) -> set[str]:
    """`$G_name`, and PSpice's digital levels. To ngspice and HSPICE, such a name starts a comment."""
    found = {
        name.lower()
        for chunk in listing.chunks
        if "$" in chunk.text
        for name in _GLOBAL_NODE.findall(chunk.text)
    }
    return {name for body in top.walk() for name in found if name in body.node_index}


def _starts_with_card(text: str, values: Values) -> bool:
    """Whether the first line is a command, or an element joined to the rest, rather than a title."""
    first = text[: text.index("\n")]
    fields = strip_comment(first).split()
    if fields and fields[0].startswith("."):
        return True
    if len(fields) < 4 or not fields[0][0].isalpha():
        return False

    def is_node(word: str) -> bool:
        card = re.compile(rf"\n[a-z]\S*(?:[ \t]+\S+){{0,3}}[ \t]+{re.escape(word)}\s", re.IGNORECASE)
        return word == "0" or card.search(text, len(first)) is not None

    joined = [is_node(word) for word in fields[1:3]]
    is_plain = fields[0][0] in "rclviRCLVI" and len(fields) == 4 and values.number(fields[3]) is not None
    return all(joined) or (is_plain and any(joined))


def _is_monte_carlo(card: Card) -> bool:
    is_swept = card.keyword in ANALYSES and any(field.lower().startswith("monte") for field in card.fields)
    return is_swept or card.keyword in (".mc", ".wcase")


def _dialect_of(text: str, stated: str | None) -> str:
    """The stated dialect, else the one that a card of `text` gives away, else the generic one."""
    if stated is not None:
        return stated
    commands = "\n".join(re.findall(r"\n(\..*)", text)).lower()
    for name, rules in RULES.items():
        if rules.marker and (card := re.search(f"(?m)^{rules.marker}", commands)):
            log.info("the dialect is %s, because of %s", name, card[0])
            return name
    return GENERIC


def _analysis(card: Card, values: Values) -> Analysis:
    words, options = split_options(list(card.fields))
    skip = ("uic", "dec", "oct", "lin", "startup", "noop", "steady", "nodiscard", "skipbp")
    words = list(takewhile(lambda word: word.lower() != "sweep", words))
    words = [word for word in words if word.lower() not in skip]
    arguments = [values.expression(word) for word in words]
    if card.keyword == ".tran" and values.rules.has_tran_intervals and len(arguments) >= 4:
        times = [values.number(word) or 0.0 for word in words]
        if times[3] > times[1] > 0:  # as ngspice would have to be told
            step, stop = min(times[:-1:2]), times[len(times) // 2 * 2 - 1]
            card = replace(
                card, fields=(f"{step:g}", f"{stop:g}", *({"uic"} & {*map(str.lower, card.fields)}))
            )
        arguments = _one_interval(arguments)[: 2 if "start" in options else 4]
    arguments += [values.expression(options[key]) for key in ("step", "stop", "start") if key in options]
    return Analysis(card, tuple(arguments))


def _one_interval(times: list[Expression]) -> list[Expression]:
    """HSPICE's `.tran step stop step stop …` as SPICE's `.tran step stop start limit`.

    Four times are two intervals if the last one lies beyond the second.
    """
    pairs = len(times) // 2
    merged = [call("min", *times[: 2 * pairs : 2]), times[2 * pairs - 1], *times[2 * pairs :], 0.0, 0.0]
    is_longer = call(">", times[3], times[1])
    return [call("if", is_longer, new, old) for new, old in zip(merged, times[:4], strict=False)]
