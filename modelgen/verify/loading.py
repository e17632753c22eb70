"""What ngspice says on loading a device: the sizes that it refuses, and the parameters that it ignores."""

from collections.abc import Mapping

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Geometry
from modelgen.errors import InputError
from modelgen.library.deck import listing
from modelgen.library.foreign import Library, Transistor
from modelgen.spice.inquiry import Place, inquire, merged
from modelgen.spice.pool import Pool
from modelgen.verify.checks import Check, at_most
from modelgen.verify.limits import Limits
from modelgen.verify.qa.grid import Grid


def loading_checks(
    pool: Pool, library: Library, device: Transistor, grid: Grid, limits: Limits
) -> list[Check]:
    """What ngspice ignores, rewrites or warns of. A device that it refuses at every size is bad input."""
    name, temp = device.symbol.name, sum(grid.temps) / 2
    reports = inquire(
        pool,
        device.dut,
        [(size, temp) for size in grid.sizes(3, 3) if holds(device, size)] or [(grid.sizes(1, 1)[0], temp)],
    )
    if all(report.refusal for report in reports):
        refusal = reports[-1].refusal
        hint = (
            "; sections combine as --section a,b" if "not defined" in str(refusal) and library.section else ""
        )
        raise InputError(f"ngspice cannot simulate {name}: {refusal}{hint}", library.deck.path)
    report, group, cards = merged(reports), f"library {name}", device.cards
    # A parameter that is ignored while it is zero changes nothing.
    idle = [n for n in report.ignored if cards and all(card.number(n) == 0 for card in cards)]
    ignored = [_with_value(n, device) for n in report.ignored if n not in idle]
    zeros = f"zero anyway: {listing(idle, 40)}" if idle else ""
    found = {
        "ignored": (len(ignored), "; ".join(filter(None, [listing(ignored, 40), zeros]))),
        "rewritten": (len(report.rewritten), " ".join(report.rewritten)),
    }
    checks = [
        at_most(
            group,
            f"parameters {kind} by ngspice",
            count,
            limits[f"library.{kind}"],
            "",
            detail,
            f"library.{kind}",
        )
        for kind, (count, detail) in found.items()
    ]
    return [
        *checks,
        Check(group, "warnings of ngspice", None, len(report.warnings), detail=" ".join(report.warnings)),
    ]


def refusal_checks(name: str, refused: Mapping[Place, str]) -> list[Check]:
    """A failed check for each size that ngspice refuses."""
    checks: dict[str, Check] = {}
    for (size, temp), reason in refused.items():
        detail = f"at {temp - ZERO_CELSIUS:.4g} °C: {reason}"
        checks.setdefault(
            size.label, Check(f"library {name}", f"ngspice accepts W/L {size.label} µm", False, detail=detail)
        )
    return list(checks.values())


def holds(device: Transistor, size: Geometry) -> bool:
    try:
        device.symbol.bin_of(size)
    except InputError:
        return False
    return True


def _with_value(name: str, device: Transistor) -> str:
    value = next((card.values[name] for card in device.cards if name in card.values), None)
    return f"{name} = {value}" if value else name
