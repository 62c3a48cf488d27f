"""SPICE files: a rewritten netlist, or a model on its own."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from netlist_mor.accuracy.quality import Quality
from netlist_mor.arrays import Array
from netlist_mor.emitters.cards import definition_card, render_block
from netlist_mor.emitters.expressions import number
from netlist_mor.emitters.header import comment_lines, model_lines, part_lines, templates
from netlist_mor.emitters.spectre import SPECTRE, SPECTRE_LANGUAGE, in_spectre, in_two_languages, spelled_as
from netlist_mor.emitters.wiring import render_eliminated
from netlist_mor.netlist.cards import Netlist
from netlist_mor.netlist.dialects import RULES, Dialect, subcircuit_name
from netlist_mor.netlist.listing import Include, Listing
from netlist_mor.netlist.text import Encoding, Text
from netlist_mor.netlist.variation import TEMPERATURE
from netlist_mor.systems.macromodel import Macromodel
from netlist_mor.systems.rewrite import Rewrite, WiringBlock
from netlist_mor.version import VERSION

_FIELD = re.compile(r"(?!\\+(?!\S))[^\s(),]+")
_COMMENT = re.compile(r"^\s*\*|;|(?<!\S)(?://|\$(?![ngdNGD]_|\d))")
_PARTS_IN_HEADER = 20
_UNSAFE = re.compile(r"""[\s(){}=,;'"]|//|^\$|[^\x21-\uffff]""")


def model_cards(model: Macromodel, rules: Dialect) -> tuple[str, list[str], str]:
    """Name, pins and cards of the subcircuit. Characters that would cut a card short become underscores."""
    name, *pins = (_UNSAFE.sub("_", word) or "_" for word in (subcircuit_name(model.name), *model.pins))
    if len({pin.lower() for pin in pins}) < len(pins) or "0" in pins:
        pins = [f"p{k + 1}" for k in range(len(pins))]
    words = " ".join([*pins, *model_parameters(model)])
    return name, pins, render_block(model.block(pins), _free_prefix(words) + "_", (), rules)


def tnom_cards(model: Macromodel, rules: Dialect) -> str:
    """The option that makes the simulator count tc1 and tc2 from the model's own tnom, if it needs one."""
    if model.tnom in (None, rules.tnom):
        return ""
    return f"* its temperature coefficients count from this tnom\n{rules.tnom_card}={model.tnom!r}\n"


def model_parameters(model: Macromodel) -> dict[str, str]:
    """The default of each."""
    return {each.name: number(each.default) for each in model.quality.ranges if each.name != TEMPERATURE}


def model_rules(model: Macromodel, *, as_spectre: bool) -> Dialect:
    return SPECTRE if as_spectre else RULES[model.dialect].following(model.spellings)


def render_model(model: Macromodel, *, as_spectre: bool = False) -> str:
    rules = model_rules(model, as_spectre=as_spectre)
    name, pins, cards = model_cards(model, rules)
    header = _header(model_lines(model, name), [model.quality]) + tnom_cards(model, rules)
    definition = definition_card(name, pins, model_parameters(model), rules)
    text = (
        templates()
        .get_template("model.sp.j2")
        .render(header=header, definition=definition, block=cards, name=name)
    )
    return SPECTRE_LANGUAGE + in_spectre(text, escape=True) if as_spectre else text


def render_netlist(netlist: Netlist, rewrite: Rewrite, folder: Path, *, as_spectre: bool = False) -> Text:
    """The netlist with its changes, for a file in `folder`. Every other line stays as it was written."""
    listing = netlist.listing
    lines = listing.lines

    def is_native(line: int) -> bool:
        return as_spectre and line < len(lines) and listing.native(line) is not None

    def written(span: range) -> list[str]:
        if not listing.spectre:
            return lines[span.start : span.stop]
        return [_either(lines[line], listing.native(line), as_spectre) for line in span]

    def ours(cards: str, line: int) -> str:
        return in_spectre(spelled_as(cards, listing.names)) if is_native(line) else cards

    def rules(line: int) -> Dialect:
        return SPECTRE if is_native(line) else netlist.rules

    is_kept = ~_removed_lines(listing, rewrite.removed)
    names = [
        block.outer_names for _, block in rewrite.inserted.values() if not isinstance(block, WiringBlock)
    ]
    prefix = _free_prefix("\n".join(lines[line] for line in np.flatnonzero(is_kept).tolist()) + str(names))
    firsts = {id(part): line for line, (part, _) in sorted(rewrite.inserted.items(), reverse=True)}
    before = {
        line: render_eliminated(block, f"{prefix}{number}_", rules(line), is_first=firsts[id(part)] == line)
        if isinstance(block, WiringBlock)
        else render_block(block, f"{prefix}{number}_", [f"reduced model of {part.name}"], rules(line))
        for number, (line, (part, block)) in enumerate(sorted(rewrite.inserted.items()), 1)
    }
    before = {line: ours(cards, line) for line, cards in before.items()}
    for line, nodes in rewrite.renamed.items():
        span = listing.span(line)
        spelled = [name and spelled_as(name, listing.names) for name in nodes] if is_native(line) else nodes
        before[line] = _with_nodes(written(span), spelled)
        is_kept[span.start : span.stop] = False
    is_changed, copied = ~is_kept, list[Include]()
    for include in listing.includes:  # inner ones come first
        span, contents = listing.span(include.line), slice(include.contents.start, include.contents.stop)
        differs = is_changed[contents].any() or (not as_spectre and str(include.path) in listing.spectre)
        is_changed[include.line] |= differs or _is_lost_library(netlist, include, folder)
        if (card := None if differs else _include_card(netlist, include, folder)) is None:
            copied.append(include)
            if is_kept[include.line] and not differs:
                remarks = comment_lines(
                    [f"copied from {include.path.name}: a simulator may misread its path"]
                )
                before[include.line] = ours("".join(f"* {each}\n" for each in remarks), include.line)
            ends = [
                line for line in np.flatnonzero(is_kept[contents]) + contents.start if _is_end(lines[line])
            ]
            is_kept[ends] = False
        else:
            is_kept[contents] = False
            copied = [each for each in copied if each.line not in include.contents]
            before = {line: text for line, text in before.items() if line not in include.contents}
            if is_kept[include.line]:
                before[include.line] = ours(card, include.line)
        is_kept[span.start : span.stop] = False
    summary = [line for part in rewrite.parts[:_PARTS_IN_HEADER] for line in part_lines(part)]
    if len(rewrite.parts) > _PARTS_IN_HEADER:
        summary.append(f"and {len(rewrite.parts) - _PARTS_IN_HEADER:,} more parts")
    title = (
        f"{'Copied' if rewrite.is_empty else 'Reduced'} from "
        f"{Path(netlist.file).name} by netlist-mor {VERSION}"
    )
    header = _header(
        [title, *summary, *rewrite.notes], [part.quality for part in rewrite.parts if part.quality]
    )
    first = int(netlist.has_title)
    before[first] = ours(header, first) + before.get(first, "")
    is_kept = np.append(is_kept, False)
    places = np.union1d(np.flatnonzero(is_kept), list(before)).tolist()
    texts = [
        before.get(line, "") + (f"{written(range(line, line + 1))[0]}\n" if is_kept[line] else "")
        for line in places
    ]
    if as_spectre:
        texts[:first] = [text if is_native(0) else f"* {text}" for text in texts[:first]]
        texts = [in_two_languages(zip(texts, map(is_native, places), strict=True))]
    text = Text("".join(texts), listing.encodings.get(netlist.file, Encoding()))
    return text.with_copies_from(listing.encodings[str(each.path)] for each in copied)


def _either(card: str, native: str | None, as_spectre: bool) -> str:
    """A line of Spectre's that has no SPICE form becomes a comment in SPICE."""
    if native is None or as_spectre:
        return card if native is None else native
    if card.startswith((".spectre", "+")):
        return "\n".join(f"* {line}" for line in comment_lines([native]))
    if card[0] in "lL" and (ohms := re.search(r" rser=(\S+)", card)):  # only LTspice has that option
        name, first, second, henries, *options = card.replace(ohms[0], "").split()
        copies = "".join(f" {option}" for option in options if option.startswith("m="))
        return (
            f"R{name}_r {first} {name}_r {ohms[1]}{copies}\n"
            f"{' '.join([name, f'{name}_r', second, henries, *options])}"
        )
    return card


def _with_nodes(card: Sequence[str], nodes: Sequence[str | None]) -> str:
    """The lines of a card with the nodes after its name replaced, and all else as it was."""
    pending = iter([None, *nodes])

    def renamed(word: re.Match[str]) -> str:
        return next(pending, None) or word[0]

    rows = []
    for line in card:
        text = line.lstrip()
        start = len(line) - len(text) + text.startswith("+")
        comment = _COMMENT.search(line)
        stop = comment.start() if comment else len(line)
        rows.append(line[:start] + _FIELD.sub(renamed, line[start:stop]) + line[max(start, stop) :])
    return "".join(f"{row}\n" for row in rows)


def _header(lines: Sequence[str], qualities: Sequence[Quality]) -> str:
    """Its last line tells `verify` the band, and the loads under which every part holds."""
    spec = max(qualities, key=lambda quality: len(quality.loads), default=None)
    if spec and (ranges := [each.loads for each in qualities if each.loads]):
        low, high = max(map(min, ranges)), min(map(max, ranges))
        spec = replace(spec, loads=tuple(sorted({min(max(load, low), high) for load in spec.loads})))
    return templates().get_template("header.sp.j2").render(comments=comment_lines(lines), spec=spec)


def _removed_lines(listing: Listing, removed: Sequence[Array]) -> Array:
    """The cards with their continuations, and the comments that stand between two of them."""
    lines = listing.lines
    mask = np.zeros(len(lines), bool)
    for cards in removed:
        mask[cards] = True
    for start, stop in listing.ends.items():
        mask[start:stop] |= mask[start]
    edges = np.flatnonzero(np.diff(mask)) + 1
    edges = edges[1:] if len(edges) and mask[edges[0]] else edges
    for start, stop in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=False):
        mask[start:stop] = all(_is_idle(line) for line in lines[start:stop])
    return mask


def _is_idle(line: str) -> bool:
    text = line.lstrip()
    return not text or (text[0] == "*" and text[1:2] not in ("@", "#", "|"))


def _is_end(line: str) -> bool:
    return line.lower().split()[:1] == [".end"]


def _is_lost_library(netlist: Netlist, include: Include, folder: Path) -> bool:
    """Whether a `.lib` card needs a new path even inside an included file.

    Outside any library, ngspice seeks it from the deck's folder, and not from that of the file.
    """
    return (
        netlist.rules.may_be_ngspice
        and include.section is not None
        and include.is_found_from(Path(netlist.file).parent)
        and not include.is_found_from(folder)
        and not any(each.section and include.line in each.contents for each in netlist.listing.includes)
    )


def _include_card(netlist: Netlist, include: Include, folder: Path) -> str | None:
    """A card that finds the same file from `folder`, if one can be written."""
    listing, target = netlist.listing, include.path.resolve()
    if include.is_found_from(folder):
        return "".join(f"{listing.lines[line]}\n" for line in listing.span(include.line))
    path = (
        Path(os.path.relpath(target, folder.resolve())).as_posix()
        if target.anchor == folder.resolve().anchor
        else str(target)
    )
    if not path.isascii() and any(each.is_code_page for each in listing.encodings.values()):
        return None  # its bytes in the output would not be those of the file system
    card = include.card_for(path, netlist.rules)
    return card and f"{card}\n"


def _free_prefix(text: str) -> str:
    """A word that starts no name of ours in `text`."""
    lowered = text.lower()
    words = ("mor" + "z" * extra for extra in count())
    return next(word for word in words if not re.search(rf"{word}\d*_", lowered))
