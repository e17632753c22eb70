"""What C-V and diode curves add to a fit or a verification."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from modelgen.data.devices import DeviceType
from modelgen.results.parts import Part
from modelgen.targets.parasitics import Parasitics


@dataclass(frozen=True)
class CapacitancePart(Part):
    key = "capacitances"
    by_type: Mapping[DeviceType, Parasitics]
    fitted: Collection[DeviceType] = ()
    """The types whose cards have defaults for whatever these curves lack."""

    @property
    def figures(self) -> dict[str, object]:
        return {kind.key: _figures(own, kind in self.fitted) for kind, own in self.by_type.items()}

    @property
    def summary(self) -> list[str]:
        return [*self.agreement, *self.defaults]

    @property
    def agreement(self) -> list[str]:
        return [line for kind, own in self.by_type.items() if (line := _agreement(kind, own))]

    @property
    def defaults(self) -> list[str]:
        measured = any(own.gate or own.junction or own.diodes for own in self.by_type.values())
        if not measured and self.fitted and len(self.fitted) == len(self.by_type):
            return ["Capacitances are defaults, and so is junction leakage: no C-V or diode data were given."]
        lacking = {kind: ", ".join(_unmeasured(self.by_type[kind])) for kind in self.fitted}
        return [
            f"{kind.title}: not measured, so these are defaults: {names}."
            for kind, names in lacking.items()
            if names
        ]


def _unmeasured(found: Parasitics) -> list[str]:
    kinds = {
        "gate capacitances": found.gate,
        "junction capacitances": found.junction,
        "junction leakage": found.diodes,
    }
    return [kind for kind, curves in kinds.items() if not curves]


def _agreement(kind: DeviceType, found: Parasitics) -> str:
    figures = found.figures
    parts = [
        f"{name} C-V within {figures[name]:.2g} % RMS"
        if math.isfinite(figures[name])
        else f"{name} C-V not simulated"
        for name, curves in (("gate", found.gate), ("junction", found.junction))
        if curves
    ]
    currents = [
        f"{figures[way]:.2g} dec {way}" for way in ("forward", "reverse") if math.isfinite(figures[way])
    ]
    parts += [f"junction current off by {' and '.join(currents)}"] if currents else []
    return f"{kind.title} {'; '.join(parts)}." if parts else ""


def _figures(found: Parasitics, fitted: bool) -> dict[str, object]:
    return {
        "errors": found.figures,
        **({"defaults": _unmeasured(found)} if fitted else {}),
        "curves": [
            {"file": c.curve.file, "kind": kind, "temp": c.curve.temp, "error": c.error}
            for kind, curves in (("gate", found.gate), ("junction", found.junction))
            for c in curves
        ],
        "diodes": [
            {"file": d.curve.file, "temp": d.curve.temp, "forward": d.error(True), "reverse": d.error(False)}
            for d in found.diodes
        ],
    }
