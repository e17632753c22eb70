"""Numbers with SPICE suffixes, in and out."""

import math
import re

_SUFFIXES = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "k": 3}
_SUFFIXES |= {"meg": 6, "g": 9, "t": 12, "": 0}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d{1,4}))?\s*(meg|[afpnuµμmkgt])?(m|s|v|a|f|hz)?")
_PREFIXES = dict(zip(range(-18, 13, 3), ["a", "f", "p", "n", "µ", "m", "", "k", "M", "G", "T"], strict=True))


def parse_number(text: str) -> float:
    """Read ``4.15n``, ``130nm`` or ``1e-6`` by SPICE's rules (``m`` is milli). Raises ValueError."""
    match = _NUMBER.fullmatch(text.strip().lower())
    value = float(f"{match[1]}e{int(match[2] or 0) + _SUFFIXES[match[3] or '']}") if match else math.nan
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is not a number")
    return value


def engineering(value: float, unit: str = "") -> str:
    """``1.3e-7, "m"`` as ``130 nm``."""
    exponent = 3 * math.floor(math.log10(abs(value)) / 3) if value and math.isfinite(value) else 0
    exponent = min(max(exponent, -18), 12)
    return f"{value / 10**exponent:.4g} {_PREFIXES[exponent]}{unit}".rstrip()
