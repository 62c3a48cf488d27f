"""Where the simulators disagree: one table, which readers and writers look their rules up in."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal


@dataclass(frozen=True)
class Dialect:
    """How one simulator reads what others read differently. The defaults are ngspice's."""

    marker: str | None = None
    """A card that only this simulator has."""
    grounds: tuple[str, ...] = ("gnd",)
    """The names besides 0 that mean ground, unless they are pins."""
    has_4k7: bool = False
    """Whether `4k7` is 4700, and not 4000."""
    x_is_mega: bool = False
    a_is_atto: Literal["always", "never", "but in amperes"] = "but in amperes"
    functions: Mapping[str, str] = field(default_factory=dict)
    """What a word or an operator means, where that is not the usual. `a or b` leaves it open."""
    may_be_ngspice: bool = False
    """It takes `{1+-2**2}` for 5 and `{1mil}` for 0.001. A call's `m=` replaces those inside the subcircuit,
    may not reach its calls, and does not scale F, H and K as copies would. It cuts the path of a `.lib`
    at a blank.
    """
    powers: tuple[str, ...] = ("pow",)
    """The function that we write for xʸ, where x is not negative. Of several spellings, the first is written
    unless the input shows only a later one; so with the next three.
    """
    logarithms: tuple[str, ...] = ("ln", "log")
    """The name of the natural one."""
    choices: tuple[str, ...] = ("?",)
    """`a ? b : c`, or `if(a,b,c)`; or `<`, where a comparison is itself a number."""
    brackets: tuple[str, ...] = ("{",)
    """Around a formula: braces or single quotes."""
    defaults_word: str = "params:"
    """Before the parameters on a `.subckt` card."""
    phase_in_degrees: bool = False
    winning_parameter: Literal["local", "global", "either"] = "local"
    """Of a subcircuit's parameter and a global one with the same name."""
    argument_sees_callee: bool = False
    """Whether `w` in `X1 … len={w}` may be the called subcircuit's own."""
    draws_at_each_use: bool = True
    """Of a `.param` that is set to a random function."""
    has_tran_intervals: bool = False
    """Whether `.tran` may list several pairs of a step and a stop time."""
    ic_needs_uic: bool = True
    """Whether `ic=` on an element counts only with `uic`."""
    lists_coefficients: bool = False
    """Whether temperature coefficients are written `tc=a,b`, and not `tc1=a tc2=b`."""
    tnom: float = 27.0
    """The temperature at which values are as written, in degrees Celsius."""
    tnom_card: str = ".options tnom"
    """What sets another."""
    ngbehavior: str | None = None
    """The setting under which ngspice reads this dialect."""

    def following(self, shown: Collection[str]) -> "Dialect":
        """These rules, with only those spellings that an input has `shown`, where it has shown any."""

        def own(spellings: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(each for each in spellings if each in shown) or spellings

        return replace(
            self,
            powers=own(self.powers),
            logarithms=own(self.logarithms),
            choices=own(self.choices),
            brackets=own(self.brackets),
        )


GENERIC = "generic"
"""The dialect of a netlist that does not give its own away."""

UNDECIDED = "ngspice or hspice"
"""That of one with an option of HSPICE's that ngspice's users copy, and that ngspice skips."""

_HSPICE = Dialect(
    r"\.(?:options?\b.*\bparhier|variation|alter)\b",
    grounds=("gnd", "gnd!", "ground"),
    x_is_mega=True,
    a_is_atto="always",
    functions={"pwr": "pwrs", "pow": "whole_pow", "**": "real_pow", "^": "real_pow"},
    powers=("pwr",),
    logarithms=("log",),
    brackets=("'",),
    defaults_word="",
    phase_in_degrees=True,
    winning_parameter="global",
    has_tran_intervals=True,
    tnom=25.0,
    ngbehavior="hsa",
)

RULES = {
    "ngspice": Dialect(
        r"\.control\b", functions={"**": "pwr", "^": "pwr"}, may_be_ngspice=True, argument_sees_callee=True
    ),
    "ltspice": Dialect(
        r"\.backanno\b",
        has_4k7=True,
        a_is_atto="never",
        functions={"^": "xor"},
        choices=("if",),
        phase_in_degrees=True,
        draws_at_each_use=False,
        ic_needs_uic=False,
        ngbehavior="lta",
    ),
    "xyce": Dialect(
        r"\.(?:options\s+(?:timeint|nonlin|linsol|samples|embeddedsamples|loca|device|output)\b|preprocess"
        r"|sampling|embeddedsampling|pce\b|global_param|print\b.*\bformat=)",
        grounds=(),
        x_is_mega=True,
        a_is_atto="never",
        functions={"^": "xor", "log": "log10", "pwr": "pow"},
        logarithms=("ln",),
        choices=("if",),
        tnom_card=".options device tnom",
        phase_in_degrees=True,
        ic_needs_uic=False,
    ),
    "hspice": _HSPICE,
    UNDECIDED: replace(
        _HSPICE,
        marker=r"\.options?\b.*\b(?:post|ingold)\b",
        a_is_atto="but in amperes",
        functions={"pwr": "pwr or pwrs", "pow": "pow or whole_pow", "**": "** or pwr", "^": "** or pwr"},
        may_be_ngspice=True,
        winning_parameter="either",
        argument_sees_callee=True,
    ),
    "pspice": Dialect(
        lists_coefficients=True,
        grounds=(),
        a_is_atto="never",
        functions={"^": "xor", "**": "pwr"},
        powers=("pwr",),
        logarithms=("log",),
        choices=("if",),
        phase_in_degrees=True,
        ic_needs_uic=False,
        ngbehavior="psa",
    ),
    "spectre": Dialect(grounds=(), logarithms=("log",)),
    GENERIC: Dialect(
        has_4k7=True,
        x_is_mega=True,
        functions={"**": "** or pwr", "^": "** or pwr"},
        powers=("pwr", "pow"),  # HSPICE's pow takes only the whole part, and Gnucap has no pwr
        choices=("?", "if", "<"),
        brackets=("{", "'"),
        may_be_ngspice=True,
        argument_sees_callee=True,
        has_tran_intervals=True,
    ),
}
"""Markers are tried in this order."""

GUESSED = (GENERIC, UNDECIDED)
DIALECTS = tuple(name for name in RULES if name not in GUESSED)


def subcircuit_name(name: str) -> str:
    """`name`, unless ngspice would turn it into the node 0."""
    return f"{name}_" if name.lower() == "gnd" else name
