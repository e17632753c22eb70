"""What each kind of measurement adds to a fit or a verification; here I-V curves, specs and model QA."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import ClassVar

from modelgen.data.devices import Geometry
from modelgen.targets.iv import FIGURES, Comparison, mean_figures
from modelgen.verify.checks import Check, failures, tally
from modelgen.verify.judging import SpecResult
from modelgen.verify.qa.rules import Verdict
from modelgen.verify.qa.run import QaDevice


@dataclass(frozen=True)
class Part:
    """Checks, with what they were made from. ``report.parts`` draws each subclass."""

    key: ClassVar[str] = "library"
    """Its key in the JSON result."""
    checks: Sequence[Check] = field(default=(), kw_only=True)

    @property
    def figures(self) -> Mapping[str, object]:
        """For the JSON result."""
        return {}

    @property
    def summary(self) -> list[str]:
        """Lines for the terminal and the library's header."""
        return []


@dataclass(frozen=True)
class IvAgreement:
    """One device of a library against the I-V curves of its type."""

    name: str
    comparisons: Sequence[Comparison]
    floor: float


@dataclass(frozen=True)
class IvPart(Part):
    key = "iv"
    by_type: Mapping[str, IvAgreement]

    @property
    def figures(self) -> dict[str, object]:
        return {"error_floor": max((own.floor for own in self.by_type.values()), default=None)} | {
            key: {
                "errors": mean_figures(own.comparisons),
                "error_floor": own.floor,
                "devices": [*map(device_json, own.comparisons)],
            }
            for key, own in self.by_type.items()
        }

    @property
    def summary(self) -> list[str]:
        lines = []
        for own in self.by_type.values():
            means = mean_figures(own.comparisons).items()
            errors = ", ".join(f"{n} {mean:.3g} {FIGURES[n][0]}" for n, mean in means if math.isfinite(mean))
            lines.append(f"{own.name} against {len(own.comparisons)} measured devices: {errors}")
        return lines


@dataclass(frozen=True)
class SpecPart(Part):
    key = "targets"
    results: Sequence[SpecResult]

    @property
    def figures(self) -> dict[str, object]:
        # Format 1 has each spec under the key "spot".
        return {
            "rows": [
                {"spot": asdict(r.spec), "value": r.value, "low": r.low, "high": r.high} for r in self.results
            ]
        }


@dataclass(frozen=True)
class QaPart(Part):
    key = "qa"
    examined: Sequence[tuple[QaDevice, Sequence[Verdict]]]

    @property
    def figures(self) -> dict[str, object]:
        return {
            device.name: {
                "grid": asdict(device.grid),
                "rules": {v.worst.rule: asdict(v.check) for v in verdicts},
            }
            for device, verdicts in self.examined
        }

    @property
    def summary(self) -> list[str]:
        return [f"model QA: {tally(self.checks)}", *(f"  {check}" for check in failures(self.checks))]


def size_json(size: Geometry) -> dict[str, object]:
    return {"w": size.w, "l": size.l, "nf": size.nf, "m": size.m}


def device_json(comparison: Comparison) -> dict[str, object]:
    device = comparison.device
    return size_json(device.geometry) | {
        "temp": device.temp,
        "site": device.site,
        "files": device.files,
        "errors": comparison.figures,
    }
