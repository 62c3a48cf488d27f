"""Touchstone files, as real and imaginary parts over hertz."""

from collections.abc import Sequence

import numpy as np

from netlist_mor.emitters.header import comment_lines, templates
from netlist_mor.models.samples import PortStates, Samples

_PAIRS_PER_LINE = 4


def render_touchstone(samples: Samples, parameter: str, version: int, comments: Sequence[str]) -> str:
    """Raises `LinAlgError` if `parameter` does not exist for the data."""
    values, ports = samples.s, samples.ports
    if parameter != "s":
        states, scale = samples.states, np.sqrt(samples.z0)[:, None] if version == 1 else 1.0
        values = PortStates(states.V / scale, states.I * scale).matrix(parameter)  # version 1 is normalised
    rows = values.swapaxes(1, 2).reshape(-1, 1, 4) if ports == 2 else values
    width = rows.shape[2]
    pieces = [
        " ".join(["%.15e %.15e"] * min(_PAIRS_PER_LINE, width - k)) for k in range(0, width, _PAIRS_PER_LINE)
    ]
    record = "%.15g " + "\n  ".join(pieces * rows.shape[1])
    table = np.column_stack(
        [samples.f, np.ascontiguousarray(rows, complex).view(float).reshape(len(rows), -1)]
    )
    references = [f"{z0:.15g}" for z0 in samples.z0]
    return (
        templates()
        .get_template("touchstone.j2")
        .render(
            comments=[line.encode("ascii", "replace").decode() for line in comment_lines(comments)],
            version=version,
            parameter=parameter.upper(),
            ports=ports,
            references=references if len(set(references)) > 1 else references[:1],
            records=[record % tuple(row) for row in table.tolist()],
        )
    )
