"""A card's values for a series resistance and a lost length that a direct method found."""

from modelgen.extract.series import Series
from modelgen.models.family import Family

_LEAST_OFFSET = 0.005
"""Keeps Lim's resistances finite below the threshold."""
_LOW_DRIVE = 1 / 3


def series_values(series: Series, family: Family, drive: float) -> tuple[dict[str, float], str] | None:
    """The values, and what they lose of ``series``; None if the family has no resistance that scales.

    ``drive`` is the highest Vgs − Vth.
    """
    if family.has("rsg"):
        values = {"wref": series.width, "vrg": max(series.offset, _LEAST_OFFSET)}
        values |= dict(zip(("rsc", "rsg", "rdc", "rdg"), (*series.source, *series.drain), strict=True))
        return values | (
            {"ld": series.delta_l[0] / 2, "dlg": series.delta_l[1]} if series.delta_l else {}
        ), ""
    return _bsim(series, family, drive) if family.has("rdsw") else None


def _bsim(series: Series, family: Family, high: float) -> tuple[dict[str, float], str]:
    """Rds is rdsw·(1 + prwg·V) in BSIM3 and rdsw/(1 + prwg·V) in BSIM4. It is matched at two drives."""
    low = _LOW_DRIVE * high
    totals = [
        1e6 * series.width * (series.at(series.source, v) + series.at(series.drain, v)) for v in (low, high)
    ]
    power = -1 if family.definition.options.get("level") == 14 and totals[1] else 1
    first, second = (total**power for total in totals)
    slope = (second - first) / (high - low)
    at_threshold = max(first - slope * low, 0.01 * first)
    values = {"rdsw": at_threshold**power, "prwg": slope / at_threshold if slope else 0.0, "wr": 1.0}
    lost = ["Rs and Rd are added"] * (series.source != series.drain)
    lost += [f"their sum is matched at {low:.2g} and {high:.2g} V of gate drive"] * bool(slope)
    if series.delta_l:
        values["lint"] = series.at(series.delta_l, high) / 2
        lost += [f"ΔL is that at {high:.2g} V"] * bool(series.delta_l[1])
    remark = f"; in {family.title} {', '.join(lost)}, and level6 would hold them exactly" * bool(lost)
    return {name: value for name, value in values.items() if family.has(name)}, remark
