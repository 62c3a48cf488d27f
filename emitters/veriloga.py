"""A model as a Verilog-A module: the same circuit as its SPICE form, in scalar nodes and `ddt` alone."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.emitters.expressions import expression_text, number, sum_text
from netlist_mor.emitters.header import comment_lines, model_lines, templates
from netlist_mor.netlist.dialects import Dialect
from netlist_mor.netlist.variation import TEMPERATURE
from netlist_mor.systems.macromodel import Macromodel
from netlist_mor.systems.noise import BOLTZMANN

_RESERVED = frozenset(
    """above abs absdelay absdelta abstol access acos acosh ac_stim aliasparam always analog analysis and asin
    asinh assert assign atan atan2 atanh automatic begin branch buf bufif0 bufif1 case casex casez ceil cell
    cmos config connect connectmodule connectrules continuous cos cosh cross current charge ddt ddt_nature ddx
    deassign default defparam design disable discipline discrete domain driver_update edge electrical else end
    endcase endconfig endconnectrules enddiscipline endfunction endgenerate endmodule endnature endparamset
    endprimitive endspecify endtable endtask event exclude exp final_step flicker_noise floor flow flux for
    force forever fork from function generate genvar ground highz0 highz1 hypot idt idtmod idt_nature if
    ifnone incdir include inf initial initial_step inout input instance integer join kinematic laplace_nd
    laplace_np laplace_zd laplace_zp large last_crossing liblist library limexp ln localparam log logic
    macromodule magnetic max medium merged min module nand nature negedge net_resolution nmos noise_table nor
    noshowcancelled not notif0 notif1 or output parameter paramset pmos posedge potential pow primitive pull0
    pull1 pulldown pullup rcmos real realtime reg release repeat resolveto rnmos rotational rpmos rtran
    rtranif0 rtranif1 scalared showcancelled signed sin sinh slew small specify specparam split sqrt string
    strong0 strong1 supply0 supply1 table tan tanh task thermal time timer tran tranif0 tranif1 transition tri
    tri0 tri1 triand trior trireg units unsigned use uwire vectored voltage wait wand weak0 weak1 while
    white_noise wire wor wreal xnor xor zi_nd zi_np zi_zd zi_zp v i q phi mmf temp pwr pos vel acc imp f theta
    omega alpha tau temperature power position velocity acceleration impulse angle magneto_motive_force
    angular_velocity angular_acceleration angular_force ddiscrete kinematic_v rotational_omega noise_table_log
    pulsestyle_ondetect pulsestyle_onevent break continue return expm1 ln1p
    mor_version""".split()  # noqa: SIM905
)
"""Keywords, and the names that `disciplines.vams` takes."""

_SPELLINGS = Dialect(powers=("pow",), logarithms=("ln",), choices=("?",))


def identifiers(words: list[str]) -> list[str]:
    """Distinct Verilog-A names, as like `words` as can be."""
    names: dict[str, None] = {}
    for word in words:
        name = re.sub(r"\W", "_", word, flags=re.ASCII)
        name = name if name[:1].isalpha() and not name.startswith("mor_") else f"n_{name}"
        while name in names or name.lower() in _RESERVED:
            name += "_"
        names[name] = None
    return list(names)


def render_veriloga(model: Macromodel, path: Path) -> str:
    ranges = [each for each in model.quality.ranges if each.name != TEMPERATURE]
    *parameters, name = identifiers([*(each.name for each in ranges), model.name])
    pins = identifiers([*parameters, name, *model.pins])[len(parameters) + 1 :]
    renamed = {each.name: parameter for each, parameter in zip(ranges, parameters, strict=True)}
    cards = model.block(pins).schematic("mor_")

    def signed(value: float | Array) -> str:
        return f"+({sum_text(value, 'mor_')})" if isinstance(value, np.ndarray) else f"{value:+.16e}"

    def drifting(value: float | Array, drift: tuple[float, float]) -> str:
        size = signed(value).lstrip("+")
        if not any(drift):
            return size
        rise = f"($temperature-{273.15 + cards.tnom!r})"
        return f"{size}*(1.0+{rise}*({drift[0]:.16e}{drift[1]:+.16e}*{rise}))"

    terms: dict[str, list[str]] = defaultdict(list)
    for out_of, into, plus, minus, siemens in cards.conductances:
        terms[_branch(out_of, into)].append(
            f"{signed(-siemens if out_of == '0' else siemens)}*V({_branch(plus, minus)})"
        )
    for place, (plus, minus, farads) in enumerate(cards.capacitors):
        size = drifting(farads, cards.drifts.get(place, (0.0, 0.0)))
        terms[_branch(plus, minus)].append(f"+ddt({size}*V({_branch(plus, minus)}))")
    for node, ohms, drift in cards.resistors:
        size = f"({drifting(ohms, drift)})"
        terms[node] += [
            f"+V({node})/{size}",
            f'+white_noise({4 * BOLTZMANN!r}*$temperature/{size}, "thermal")',
        ]
    return (
        templates()
        .get_template("model.va.j2")
        .render(
            comments=comment_lines(model_lines(model, name)),
            name=name,
            pins=pins,
            parameters={renamed[each.name]: number(each.default) for each in ranges},
            factors=[expression_text(each, _SPELLINGS, renamed) for each in cards.factors],
            nodes=list(
                {node: 0 for branch in terms for node in branch.split(", ") if node.startswith("mor_")}
            ),
            contributions=terms,
        )
    )


def _branch(plus: str, minus: str) -> str:
    return ", ".join(node for node in (plus, minus) if node != "0")
