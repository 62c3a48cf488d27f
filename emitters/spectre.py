"""Our own SPICE cards in Spectre's language."""

import re
import textwrap
from collections.abc import Iterable, Mapping

from netlist_mor.netlist.dialects import RULES

SPECTRE = RULES["spectre"]
"""The rules by which the cards must be written that `in_spectre` gets."""

SPECTRE_LANGUAGE = "// written by netlist-mor\nsimulator lang=spectre\n"
_SWITCH = re.compile(r"(?i)\s*simulator\s+lang\s*=\s*\w+\s*$")
_MASTERS = {"r": "resistor r", "c": "capacitor c", "l": "inductor l", "g": "vccs gm", "v": "vsource dc"}


def in_spectre(cards: str, *, escape: bool = False) -> str:
    """With `escape`, the names are SPICE's, and their punctuation gets backslashes."""
    lines = [_statement(card, escape) for card in cards.replace("\n+", "").splitlines()]
    return "".join(f"{line}\n" for line in lines)


def spelled_as(cards: str, names: Mapping[str, str]) -> str:
    """Our SPICE cards with the names of the user's own files, which `names` has by their lower case.

    Only a formula has lost the letter case of a name. Elsewhere, `vdd` is not the parameter `VDD`.
    """

    def respelled(match: re.Match[str]) -> str:
        if match[0][0] == "{":
            return re.sub(r"(?<![\w.])[a-z_]\w*+(?!\()", lambda name: names.get(name[0], name[0]), match[0])
        return names.get(match[0].lower(), match[0])

    return re.sub(r"\{[^}]*\}|(?<!\S)\S+_case\d+(?!\S)", respelled, cards) if names else cards


def in_two_languages(pieces: Iterable[tuple[str, bool]]) -> str:
    """Each piece of text comes with whether it is in Spectre's language.

    The switches between them are ours.
    """
    texts, is_spectre = ["// written by netlist-mor\n"], None
    for text, is_native in pieces:
        if is_native and _SWITCH.match(text):
            continue
        if is_native != is_spectre:
            texts.append(f"simulator lang={'spectre' if is_native else 'spice'}\n")
        texts.append(text)
        is_spectre = is_native
    return "".join(texts) + ("" if is_spectre else "simulator lang=spectre\n")


def _statement(card: str, escape: bool) -> str:
    if card.startswith("*"):
        return "//" + card[1:]
    if drift := re.fullmatch(r"(.*) tc1=(.*) tc2=(.*)", card):
        tc1, tc2 = (_in_brackets(each) for each in drift.groups()[1:])
        return f"{_statement(drift[1], escape)} \\\n    {_wrapped(f'tc1={tc1} tc2={tc2}')}"
    head, _, formula = card.partition("{")
    words, formula = head.split(), formula and _in_brackets("{" + formula)
    if escape and words[0] != ".param":
        words = [
            word
            if "=" in word or word == "params:" or (k == len(words) - 1 and not formula and card[0] != ".")
            else _escaped(word, k)
            for k, word in enumerate(words)
        ]
    value = formula or (words.pop() if card[0] != "." else "")
    match words:
        case [".subckt", name, *rest]:
            pins, _, defaults = " ".join(rest).partition(" params: ")
            return _wrapped(f"subckt {name} ({pins})") + (
                f"\n{_wrapped('parameters ' + defaults)}" if defaults else ""
            )
        case [".ends", *name]:
            return " ".join(["ends", *name])
        case [".param", assignment]:
            return _wrapped(f"parameters {assignment}{value}")
        case [".options", setting]:
            return f"mor_options options {setting}"
        case [".include", *_]:
            return card[1:]
        case [".lib", *_, section]:
            return f"include{card[4:].removesuffix(section)}section={section}"
        case [name, *nodes, ohms] if name[0] == "T":
            return f"{name} ({' '.join(nodes)}) tline {ohms.lower()} {value.lower()}"
        case [name, first, second] if name[0] == "K":
            return f"{name} mutual_inductor coupling={value} ind1={first} ind2={second}"
    return _wrapped(f"{words[0]} ({' '.join(words[1:])}) {_MASTERS[card[0].lower()]}={value}")


def _in_brackets(value: str) -> str:
    """A number, or a formula in braces, as Spectre reads it."""
    formula = re.sub(r" ([+-])", r"\1 ", value.strip("{}"))
    return f"({formula})" if value[0] == "{" else value


def _escaped(word: str, place: int) -> str:
    return word if not place else re.sub(r"[^\w!]", r"\\\g<0>", word)


def _wrapped(statement: str) -> str:
    return " \\\n    ".join(textwrap.wrap(statement, 100, break_long_words=False, break_on_hyphens=False))
