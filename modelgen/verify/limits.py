"""The limits of a verification: the defaults, and the user's from a TOML file and from options."""

import difflib
import math
from collections.abc import Mapping
from pathlib import Path

from pydantic import RootModel

from modelgen.data.units import parse_number
from modelgen.errors import InputError
from modelgen.readers.settings import read_toml
from modelgen.targets.iv import FIGURES
from modelgen.verify.qa.rules import RULES

Limits = Mapping[str, float | None]
"""By ``group.name``, in the unit that the check shows. With None, the figure is reported but not judged."""

_GROUPS: Mapping[str, Limits] = {
    "library": {"misspelt": 0, "ignored": None, "rewritten": None},
    "iv": {"on": 15.0, "sub": 0.3, "gm": 15.0, "gds": 0.3, "vth": 30.0, "idsat": 10.0},
    "iv_worst": dict.fromkeys(FIGURES),
    "leakage": {"ig": None, "ib": None},
    "cv": {"gate": 5.0, "junction": 3.0},
    "rings": {"mean": 10.0, "worst": 20.0},
    "rf": {"s": 0.05, "ft": 10.0},
    "three_port": {"y": 10.0, "charge": 10.0},
    "targets": {"vth": 30.0, "idsat": 10.0, "idlin": 10.0, "ioff": 0.5, "ft": 10.0, "gm": 10.0},
    "qa": {name: rule.limit for name, rule in RULES.items()},
}
DEFAULTS: Limits = {f"{group}.{name}": v for group, limits in _GROUPS.items() for name, v in limits.items()}


def stated_limits(path: Path | None = None, overrides: Mapping[str, object] | None = None) -> Limits:
    """The file's limits, then ``overrides``, without the defaults. "off", false or None switch one off."""
    tables = read_toml(path, RootModel[dict[str, dict[str, object]]]).root if path else {}
    filed = {f"{group}.{name}": value for group, table in tables.items() for name, value in table.items()}
    limits = {}
    for source, given in ((path, filed), ("--limit", overrides or {})):
        for key, value in given.items():
            if key.lower() not in DEFAULTS:
                close = difflib.get_close_matches(key.lower(), DEFAULTS, 1, 0.4)
                hint = f"; did you mean '{close[0]}'?" if close else ""
                raise InputError(f"there is no limit {key!r}{hint}", source)
            limits[key.lower()] = _limit(key, value, source)
    return limits


def limits_of(limits: Limits, group: str) -> dict[str, float | None]:
    """One group's limits, by bare names."""
    return {key.partition(".")[2]: limit for key, limit in limits.items() if key.startswith(f"{group}.")}


def _limit(key: str, value: object, source: Path | str | None) -> float | None:
    if value is None or value is False or str(value).strip().lower() == "off":
        return None
    # No SPICE suffixes: "30m" for a limit in mV would silently be a thousand times too tight.
    text = str(value).strip()
    try:
        number = parse_number(text) if text[-1:].isdigit() else math.nan
    except ValueError:
        number = math.nan
    if not number >= 0:
        raise InputError(f'{key} must be "off" or a plain number, 0 or more, not {value!r}', source)
    return number
