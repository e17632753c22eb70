"""One verdict of a verification."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """A figure against its limit. ``passed`` is None for what is reported but not judged."""

    group: str
    name: str
    passed: bool | None
    value: float | None = None
    limit: float | None = None
    unit: str = ""
    detail: str = ""
