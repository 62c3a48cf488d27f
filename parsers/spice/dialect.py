"""Where the simulators disagree, and how a netlist shows which one it was written for."""

import re

from netlist_mor.models.settings import DIALECTS, check_choice

GENERIC = "generic"

_MARKERS = (
    ("ngspice", r"\.control\b"),
    ("ltspice", r"\.backanno\b"),
    ("xyce", r"\.(?:options\s+(?:timeint|nonlin|linsol|samples)|preprocess|sampling|print\b.*\bformat=)"),
    ("hspice", r"\.(?:options?\b.*\b(?:post|parhier|ingold)|variation|alter)\b"),
)


def choose_dialect(text: str, stated: str | None) -> str:
    """The stated dialect, else the one that a card of `text` gives away, else the generic one."""
    if stated is not None:
        return check_choice("dialect", stated, DIALECTS)
    commands = "\n".join(re.findall(r"\n(\..*)", text)).lower()
    return next((name for name, marker in _MARKERS if re.search(f"(?m)^{marker}", commands)), GENERIC)


def ground_names(dialect: str) -> frozenset[str]:
    """The names besides 0 that mean ground, unless they are pins."""
    if dialect == "hspice":
        return frozenset({"gnd", "gnd!", "ground"})
    return frozenset() if dialect in ("pspice", "xyce", "spectre") else frozenset({"gnd"})
