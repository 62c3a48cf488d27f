"""How the library tells of long work."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, float], None]
"""Called with the name of the stage and the share of it that is done."""


def silent(stage: str, share: float) -> None:
    """The `Progress` of callers who do not ask for any."""
