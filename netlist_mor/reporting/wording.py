"""Numbers as people read them."""

import math
import re
from collections.abc import Sequence

_PREFIXES = {-6: "a", -5: "f", -4: "p", -3: "n", -2: "u", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T"}


def quantity(value: float, unit: str) -> str:
    """`2.5 GHz` for 2.5e9 and "Hz"."""
    step = math.floor(math.log10(abs(float(f"{value:.3e}"))) / 3) if value else 0
    return (
        f"{value / 1000.0**step:.4g} {_PREFIXES[step]}{unit}" if step in _PREFIXES else f"{value:.4g} {unit}"
    )


def band(fmin: float, fmax: float) -> str:
    low = quantity(fmin, "Hz") if fmin else "DC"
    return f"{low} to {quantity(fmax, 'Hz')}" if fmax else "DC only"


def percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: list[str], most: int = 3) -> str:
    """The first few of `names`."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def pin_loads(pins: Sequence[str], ohms: Sequence[float], farads: Sequence[float]) -> str:
    """`a on 1 ohm, b on 2 kohm and 1 pF, c grounded`, for the first few pins."""

    def load(ohms: float, farads: float) -> str:
        resistor, capacitor = quantity(float(f"{ohms:.2g}"), "ohm"), quantity(float(f"{farads:.2g}"), "F")
        return "grounded" if not ohms else f"on {resistor} and {capacitor}" if farads else f"on {resistor}"

    return some([f"{pin} {load(*values)}" for pin, *values in zip(pins, ohms, farads, strict=True)], 8)


def comma_hint(text: str) -> str:
    """What to add to a message about a value that cannot be read."""
    return "; write a decimal point, not a comma" if re.search(r"\d,\d", text) else ""
