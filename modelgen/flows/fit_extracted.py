"""``fit --extracted``: holding the series resistances and ΔL at what ``modelgen extract`` found."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel, PositiveFloat, ValidationError

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType
from modelgen.errors import InputError
from modelgen.extract.series import Series
from modelgen.fit.constraints import Constraints
from modelgen.fit.driver import Plan
from modelgen.fit.seeds import measured_process
from modelgen.fit.seeds.series import series_values
from modelgen.metrics.conditions import nominal_temperature
from modelgen.readers.text import read_text

_OVERDRIVE = 0.75
"""Of a fully open gate, as a fraction of the supply."""


class _Finding(BaseModel, allow_inf_nan=False):
    device: str
    temp: PositiveFloat
    series: Series


def extraction_file(path: Path) -> Path:
    return path / "result.json" if path.is_dir() else path


def with_extracted(
    plans: Mapping[DeviceType, Plan], data: Dataset, file: Path
) -> tuple[dict[DeviceType, Plan], list[str]]:
    """Each type holds what was found nearest its nominal temperature, unless the user fixes it otherwise."""
    findings, changed, notices = _read(file), dict(plans), []
    for kind in sorted({device.type for device in data.devices}):
        plan, own = plans[kind], data.of(kind)
        if not (found := [finding for finding in findings if finding.device == kind.name]):
            notices.append(f"{file} has no resistance of {kind.name}, so that is fitted")
            continue
        tnom = nominal_temperature(own.devices)
        best = min(found, key=lambda f: (round(abs(f.temp - tnom)), -f.series.width))
        series, where = best.series, f"{kind.name} at {best.temp - ZERO_CELSIUS:.4g} °C"
        if (
            min(*series.source, *series.drain, *(series.delta_l or ()), series.offset) < 0
            or series.width <= 0
        ):
            raise InputError(f"the resistance or ΔL of {where} is negative, which no card can hold", file)
        drive = _OVERDRIVE * measured_process(own, plan.tox, plan.vdd).vgmax
        if not (converted := series_values(series, plan.family, drive)):
            raise InputError(
                f"{plan.family.title} cannot hold them; use level6, bsim3 or bsim4", "--extracted"
            )
        values, lost = converted
        changed[kind] = replace(plan, constraints=plan.constraints.over(Constraints(values)))
        notices.append(f"{', '.join(values)} are held at what was extracted of {where}{lost}")
    if changed == plans:
        raise InputError(
            f"is of {', '.join(sorted({f.device for f in findings}))}, and the data are not", file
        )
    return changed, notices


def _read(file: Path) -> list[_Finding]:
    try:
        stored = json.loads(read_text(file))["findings"]
        findings = [_Finding.model_validate(item) for item in stored if item.get("series")]
    except (ValueError, KeyError, TypeError, AttributeError, ValidationError):
        findings = []
    if not findings:
        raise InputError(
            "holds no resistances; run 'modelgen extract hwang', 'gate-dependent' or 'lim'", file
        )
    return findings
