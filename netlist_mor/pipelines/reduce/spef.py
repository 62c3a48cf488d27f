"""A SPEF file, reduced net by net."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import filter as matching
from functools import partial

import numpy as np

from netlist_mor.errors import InputError
from netlist_mor.netlist.network import PIN_SIEMENS, SHORT_OHMS, Branches, Terminals, Wiring
from netlist_mor.netlist.spef import Spef
from netlist_mor.pipelines.parasitics import LOST_SENSITIVITIES
from netlist_mor.pipelines.reduce.engine import Engine
from netlist_mor.pipelines.reduce.profiles import shrink_for_analog, shrink_for_digital, stand_ins
from netlist_mor.reporting.wording import counted
from netlist_mor.systems.rewrite import Part, StandIns

_DRIVER_OHMS = 100.0


def reduce_spef(spef: Spef, keep: Sequence[str], engine: Engine) -> tuple[Spef, Part, StandIns]:
    """Every pin stays. `keep` holds patterns for nodes, and for nets to keep whole.

    No net gains a loop of resistors, as timing analysers drop those that close one. With `min:typ:max`
    values, the steps are chosen for the largest of each, and measured in every corner.
    """
    count = len(spef.names)
    is_fixed, siemens = spef.net_of < 0, np.where(spef.net_of < 0, PIN_SIEMENS, 0.0)
    is_fixed[spef.pins] = True
    first = np.unique(spef.net_of[spef.drivers], return_index=True)[1]
    siemens[spef.drivers[first]] = 1 / _DRIVER_OHMS
    for pattern in keep:
        nodes, nets = (_matches(names, pattern) for names in (spef.names, [net.name for net in spef.nets]))
        if not nodes and not nets:
            raise InputError(f'--keep: there is no node or net "{pattern}"')
        is_fixed[nodes] = is_fixed[np.isin(spef.net_of, nets)] = True
    terminals = Terminals(is_fixed, is_fixed, siemens, np.zeros(count), np.zeros(count, bool))

    def net_name(node: int) -> str:
        return spef.nets[spef.net_of[node]].name if spef.net_of[node] >= 0 else spef.names[node]

    largest, corners = _largest([spef.wiring, *spef.corners]) if spef.corners else (spef.wiring, [])
    if engine.settings.profile == "analog":
        shrunk = shrink_for_analog(
            largest, is_fixed, engine, net_name, np.empty(0, int), corners, may_loop=False
        )
    else:
        shrunk = shrink_for_digital(largest, terminals, engine, net_name, for_timing=True, corners=corners)
    name, size = f"{spef.design}, {counted(len(spef.nets), 'net')}", len(spef.wiring)
    if len(shrunk.wiring) >= size:
        part = Part(name, size, size, len(spef.pins), stayed="no smaller form is within the tolerance")
        return spef, part, dict
    quality, (typical, *extremes) = shrunk.quality, [shrunk.at(each) for each in corners] or [shrunk.wiring]
    if corners:
        quality = replace(quality, measure=f"{quality.measure}; in the worst of the min, typ and max corners")
    notes = (*spef.notes, LOST_SENSITIVITIES) if spef.variation else spef.notes
    return (
        replace(spef, wiring=typical, corners=tuple(extremes), variation=None, notes=notes),
        Part(name, size, len(shrunk.wiring), len(spef.pins), quality=quality),
        partial(stand_ins, spef.wiring, shrunk.wiring, shrunk.home, is_fixed, spef.names),
    )


def _largest(corners: list[Wiring]) -> tuple[Wiring, list[Wiring]]:
    """Each element with its largest value. Also the corners, with a resistor 0 in all of them or in none."""
    parts = []
    for name in ("resistors", "capacitors", "inductors"):
        values = np.array([getattr(each, name).values for each in corners])
        largest = np.take_along_axis(values, np.abs(values).argmax(axis=0)[None], axis=0)[0]
        parts.append(Branches(getattr(corners[0], name).ends, largest))
    least = np.minimum(parts[0].values, SHORT_OHMS)
    corners = [
        replace(x, resistors=Branches(parts[0].ends, np.maximum(x.resistors.values, least))) for x in corners
    ]
    return Wiring(parts[0], parts[1], parts[2], Branches()), corners


def _matches(names: Sequence[str], pattern: str) -> list[int]:
    """Escapes need not be typed, and brackets are not wild."""
    plain = [name.replace("\\", "") for name in names]
    found = set(matching(plain, pattern.replace("\\", "").replace("[", "[[]")))
    return [index for index, name in enumerate(plain) if name in found]
