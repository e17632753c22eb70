"""What C-V and diode curves add to the outputs of ``fit`` and ``verify``."""

import math
from collections.abc import Iterator, Mapping

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Polarity
from modelgen.library.dut import Dut
from modelgen.report.capacitances import parasitic_sections
from modelgen.report.page import Section, Supplement, Text
from modelgen.spice.pool import Pool
from modelgen.verify.capacitances import Parasitics, compare_parasitics
from modelgen.verify.checks import Check, at_most

_GROUP = "capacitances"


def capacitance_supplement(
    pool: Pool,
    duts: Mapping[Polarity, Dut],
    data: Dataset,
    *,
    gate_limit: float | None = 5.0,
    junction_limit: float | None = 3.0,
    fitted: bool = False,
) -> Supplement:
    """Compare each device with its polarity's C-V and diode curves. The limits, in %, hold for every curve.

    ``fitted`` says that the devices were fitted to ``data``, so that whatever it lacks is a default.
    """
    found = {p: compare_parasitics(pool, duts[p], data.of(p)) for p in sorted(duts)}
    limits = {"gate": gate_limit, "junction": junction_limit}
    agreement = [line for polarity, own in found.items() if (line := _agreement(polarity, own))]
    defaults = _defaults(found) if fitted else []
    notes = [*(Text(line) for line in agreement), *(Text(line, "warning") for line in defaults)]
    parts = [section for polarity, own in found.items() for section in parasitic_sections(polarity, own)]
    return Supplement(
        _GROUP,
        {polarity.value: _figures(own, fitted) for polarity, own in found.items()},
        [Section("Capacitances and junctions", [*notes, *parts])] if notes else [],
        [*agreement, *defaults],
        [check for polarity, own in found.items() for check in _checks(polarity, own, limits)],
    )


def _unmeasured(found: Parasitics) -> list[str]:
    kinds = {
        "gate capacitances": found.gate,
        "junction capacitances": found.junction,
        "junction leakage": found.diodes,
    }
    return [kind for kind, curves in kinds.items() if not curves]


def _defaults(found: Mapping[Polarity, Parasitics]) -> list[str]:
    lacking = {polarity: kinds for polarity, own in found.items() if (kinds := _unmeasured(own))}
    if not any(own.gate or own.junction or own.diodes for own in found.values()):
        return ["Capacitances are defaults, and so is junction leakage: no C-V or diode data were given."]
    return [
        f"{p.name}MOS: not measured, so these are defaults: {', '.join(kinds)}."
        for p, kinds in lacking.items()
    ]


def _agreement(polarity: Polarity, found: Parasitics) -> str:
    figures = found.figures
    parts = [
        f"{kind} C-V within {figures[kind]:.2g} % RMS"
        if math.isfinite(figures[kind])
        else f"{kind} C-V not simulated"
        for kind, curves in (("gate", found.gate), ("junction", found.junction))
        if curves
    ]
    currents = [
        f"{figures[way]:.2g} dec {way}" for way in ("forward", "reverse") if math.isfinite(figures[way])
    ]
    parts += [f"junction current off by {' and '.join(currents)}"] if currents else []
    return f"{polarity.name}MOS {'; '.join(parts)}." if parts else ""


def _checks(polarity: Polarity, found: Parasitics, limits: Mapping[str, float | None]) -> Iterator[Check]:
    name, figures = f"{polarity.name}MOS", found.figures
    for kind, curves in (("gate", found.gate), ("junction", found.junction)):
        if curves:
            worst = max(curves, key=lambda c: math.inf if c.problem else c.error)
            detail = f"worst of {len(curves)} curves: {worst.curve.file.name} {worst.problem}".strip()
            yield at_most(_GROUP, f"{name} {kind} C-V", figures[kind], limits[kind], "%", detail)
    for way in ("forward", "reverse"):
        if math.isfinite(figures[way]):
            yield at_most(_GROUP, f"{name} {way} junction current", figures[way], None, "dec")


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
