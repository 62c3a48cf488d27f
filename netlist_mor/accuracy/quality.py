"""What was measured of a model, and the verdict on it."""

from dataclasses import InitVar, dataclass

from netlist_mor.accuracy.loads import WorstCase
from netlist_mor.netlist.variation import Range
from netlist_mor.reporting.charts import Chart, Charts
from netlist_mor.reporting.wording import percent, quantity

ABOVE = "above the band"


@dataclass(frozen=True)
class Readout:
    """A figure that is read from a network: its values `at` one frequency, and its `error` over the band.

    The error is in dB if the `unit` is, and else relative; it is largest at `worst_at`. `scope` says which
    samples count, and `cause` why the `limit` is missed.
    """

    name: str
    unit: str
    at: float
    data: float
    model: float
    error: float
    limit: float
    worst_at: float
    scope: str = "the band"
    cause: str | None = None

    @property
    def is_met(self) -> bool:
        return self.error <= self.limit

    def __str__(self) -> str:
        data, model = (self._shown(each) for each in (self.data, self.model))
        error = f"{self.error:.2g} dB" if self.unit == "dB" else percent(self.error)
        text = f"{self.name} at {quantity(self.at, 'Hz')}: data {data}, model {model}"
        text += f"; within {error} over {self.scope}"
        if self.scope == ABOVE:
            text = f"{self.name}: data {data}, model {model} above the band"
        if self.is_met:
            return text
        text = f"warning: {text}, worst at {quantity(self.worst_at, 'Hz')}"
        return f"{text}: {self.cause}" if self.cause else text

    def _shown(self, value: float) -> str:
        return f"{value:.4g} {self.unit}".rstrip() if self.unit in ("", "dB") else quantity(value, self.unit)


@dataclass(frozen=True)
class Quality:
    """`error` is the worst one measured, in the way that `measure` words. `passive` is true only if proved.

    `passive` is None for a model that has no ports to load.
    """

    method: str
    fmin: float
    fmax: float
    tol: float
    error: float
    measure: str
    passive: bool | None
    stable: bool
    met: bool
    dc_error: float | None = None
    loads: tuple[float, ...] = ()
    shortfall: str | None = None
    """Why the promise is not met, and what may help."""
    proof: str = "construction"
    """How passivity was decided: by "construction", "test" or "bound". "samples" prove nothing."""
    ranges: tuple[Range, ...] = ()
    """The parameters over which all this holds."""
    figures: tuple[Readout, ...] = ()
    held_out_error: float | None = None
    """That of a second fit of the same form, on the samples that it was not given."""
    set_aside: tuple[float, ...] = ()
    """The frequencies of the samples that are plainly wrong. `error` leaves them out."""
    error_with_set_aside: float | None = None
    dc_origin: str | None = None
    dc_values: tuple[tuple[float, ...], ...] = ()
    """The model's S at 0 Hz."""
    noise: bool = False
    """Whether it has thermal noise."""
    noise_note: str = "none; the model is noiseless"
    """How closely the noise is right, or why there is none."""
    noise_error: float | None = None
    worst_case: WorstCase | None = None
    """The loads under which the error is largest, if each pin may have its own."""
    evidence: InitVar[Charts] = list
    """Draws up the measurement. It is no field, so it is neither compared nor saved."""

    def __post_init__(self, evidence: Charts) -> None:
        object.__setattr__(self, "evidence", evidence)

    def charts(self) -> list[Chart]:
        evidence: Charts = vars(self)["evidence"]
        return evidence()


def verdict_of(qualities: list[Quality], size: str) -> tuple[bool, str]:
    is_met, worst = all(each.met for each in qualities), max(qualities, key=lambda each: each.error)
    passive = {each.passive for each in qualities} - {None}
    words = [f"error {percent(worst.error)} against {percent(worst.tol)}", size]
    if not is_met and all(each.error <= each.tol for each in qualities):
        words[0] = next(each.shortfall for each in qualities if not each.met) or words[0]
    if passive:
        words.append("passive" if all(passive) else "not passive")
    return is_met, f"{'Within the tolerance' if is_met else 'NOT met'}: {', '.join(words)}"
