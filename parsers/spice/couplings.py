"""K cards."""

from itertools import combinations

import numpy as np

from netlist_mor.netlist.cards import Card, Couplings, Elements, Kind
from netlist_mor.netlist.listing import Listing
from netlist_mor.parsers.spice.fields import split_fields, split_options
from netlist_mor.parsers.spice.mentions import read_card
from netlist_mor.parsers.spice.scanner import Statement
from netlist_mor.parsers.spice.table import Table
from netlist_mor.parsers.spice.values import Values

MAX_COUPLED = 1000


def read_couplings(
    table: Table,
    others: list[Statement],
    elements: Elements,
    cards: list[Card],
    subcircuit: str,
    listing: Listing,
    values: Values,
) -> Couplings:
    """Pairs of inductor rows. A K card that touches a device, or has a core, is added to `cards`."""
    rows = np.flatnonzero(elements.kind == Kind.L)
    row_of = dict(zip(map(str.lower, elements.name[rows].tolist()), rows.tolist(), strict=True))
    found = [row_of.get(table.words[k].lower(), -1) for k in table.ends.ravel().tolist()]
    pairs = np.array(found, int).reshape(-1, 2)
    known = np.asarray((pairs >= 0).all(axis=1))
    unknown = [table.statement(row, table.value[row]) for row in np.flatnonzero(~known).tolist()]
    devices = {card.keyword for card in cards}
    more: list[tuple[int, int, int]] = []
    formulas = table.where(known).formulas_by_row()
    plain_count = int(known.sum())
    for statement in unknown + others:
        (name, *words), options = split_options(split_fields(statement.text))
        words += options.values()
        count = next((k for k, word in enumerate(words[:-1]) if word[0] not in "lL"), len(words) - 1)
        has_core = len(words) == 3 and (words[1][0] in "{'" or values.number(words[1]) is not None)
        inductors = words[: max(count, 2) if len(words) == 3 and not has_core else count]
        if not inductors or len(words) < 3:
            raise listing.error(statement.line, f"{name} needs two inductors and a coupling")
        if len(inductors) > MAX_COUPLED:
            raise listing.error(statement.line, f"{name} couples more than {MAX_COUPLED:,} inductors")
        for inductor in inductors:
            if inductor.lower() not in row_of and inductor.lower() not in devices:
                place = f'subcircuit "{subcircuit}"' if subcircuit else "the top level"
                cause = f"{name} couples {inductor}, which is not defined in {place}"
                raise listing.error(statement.line, cause)
        if len(words) > len(inductors) + 1 or any(word.lower() in devices for word in inductors):
            cards.append(read_card(statement.text, statement.line))
            continue
        for first, second in combinations(inductors, 2):
            formulas[plain_count + len(more)] = values.expression(words[-1])
            more.append((row_of[first.lower()], row_of[second.lower()], statement.line))
    extra = np.array(more, int).reshape(-1, 3)
    return Couplings(
        inductors=np.vstack([pairs[known], extra[:, :2]]),
        value=np.concatenate([table.value[known], np.ones(len(more))]),
        line=np.concatenate([table.line[known], extra[:, 2]]),
        formulas=formulas,
    )
