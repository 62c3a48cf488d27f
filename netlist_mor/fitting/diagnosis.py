"""What sampled data is like, before any fit."""

from dataclasses import dataclass

import numpy as np

from netlist_mor.models.samples import Samples, rms, transposed


@dataclass(frozen=True)
class Diagnosis:
    """`excess` and `asymmetry` are the RMS distances of S from passive and from reciprocal data.

    `fast_turns` is the share of the signal whose phase turns by more than 90° from one sample to the next.
    """

    peak_gain: float
    peak_frequency: float
    excess: float
    is_active: bool
    asymmetry: float
    fast_turns: float

    @property
    def is_undersampled(self) -> bool:
        return self.fast_turns > 0.02


def diagnose(samples: Samples) -> Diagnosis:
    """Data is *active* if its gain is more than a flaw of calibration: well above 1, or above it widely."""
    S = samples.s
    sizes = np.sqrt(np.maximum(np.linalg.eigvalsh(transposed(S).conj() @ S), 0))
    gains = sizes[:, -1]
    steps = S[1:] * S[:-1].conj()
    return Diagnosis(
        peak_gain=float(gains.max()),
        peak_frequency=float(samples.f[gains.argmax()]),
        excess=rms(np.maximum(sizes - 1, 0)) / float(np.sqrt(samples.ports)),
        is_active=bool(np.mean(gains > 1.25) >= 0.02 or np.mean(gains > 1.05) >= 0.3),
        asymmetry=rms(S - transposed(S)) / 2,
        fast_turns=float(np.abs(steps[steps.real < 0]).sum() / (np.abs(steps).sum() + 1e-300)),
    )
