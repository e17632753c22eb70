"""Corners that are solved to tables of limits: each side of the tables is a tuning of the typical devices."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Polarity
from modelgen.data.rings import MeasuredRing
from modelgen.data.specs import Spec
from modelgen.errors import InputError
from modelgen.fit.aims import Trial, ring_aim, spec_aim
from modelgen.fit.corners import stated_change
from modelgen.fit.tuning import Adjustable, change_notices, described, solve
from modelgen.flows.adjustable import LibraryDevices, adjustable_process, with_rf
from modelgen.flows.read import read
from modelgen.library.excerpt import Excerpt
from modelgen.library.foreign import Transistor
from modelgen.library.matching import find_transistor
from modelgen.models.adjustment import Adjustment
from modelgen.screening.device_types import with_labels_shared
from modelgen.spice.pool import Pool
from modelgen.spice.reference import Reference, merits
from modelgen.verify.corners import SMALLEST_SHIFT, SPREAD_LIMIT
from modelgen.verify.guesses import guessed_process
from modelgen.verify.outcomes import Outcome, ring_outcomes, rings_with, spec_outcomes

_SIDES = {1: "ff", -1: "ss"}


@dataclass(frozen=True, eq=False)
class Limited:
    """One device type that the tables speak of."""

    device: Adjustable
    reference: Reference
    supply: float | None
    """For specs that give none."""
    stated: Mapping[str, float]
    """Its spreads and physical changes from the options."""


@dataclass(frozen=True)
class Solved:
    """What the tables ask of the fast (1) and the slow (-1) devices, and the changes that give it."""

    limited: Mapping[DeviceType, Limited]
    sides: dict[int, Dataset] = field(default_factory=dict)
    changes: dict[Adjustable, dict[int, Adjustment]] = field(default_factory=dict)
    """A device lacks a side on which the tables give it nothing to reach."""
    notices: list[str] = field(default_factory=list)

    def of(self, kind: DeviceType | None) -> Mapping[int, Adjustment]:
        return self.changes.get(self.limited[kind].device, {}) if kind and kind in self.limited else {}

    @property
    def origin(self) -> Iterator[str]:
        for device, own in self.changes.items():
            for way, adjustment in own.items():
                moved = ", ".join(" ".join(change) for change in described(device.process, adjustment))
                yield (
                    f"{'fast' if way > 0 else 'slow'} {device.name}, solved to the limits: {moved or 'as tt'}"
                )

    def outcomes(self, pool: Pool, trial: Callable[[str], Trial]) -> dict[str, list[Outcome]]:
        """In ff and ss, each beside tt. ``trial`` gives the devices of a corner."""
        supplies = {kind: own.supply for kind, own in self.limited.items()}
        found = {}
        for way, side in self.sides.items():
            typical, corner = trial("tt"), trial(_SIDES[way])
            found[_SIDES[way]] = [
                *spec_outcomes(pool, side.specs, supplies, typical, corner),
                *ring_outcomes(*(rings_with(pool, side.rings, own) for own in (typical, corner))),
            ]
        return found


def read_limits(targets: Path | None, rings: Path | None) -> Dataset:
    """The rows that have a limit."""
    data = read(targets=targets, rings=rings)
    specs = tuple(spec for spec in data.specs if (spec.low, spec.high) != (None, None))
    rows = tuple(row for row in data.rings if row.low or row.high)
    notices = list(data.notices)
    for file, kept, given in ((targets, specs, data.specs), (rings, rows, data.rings)):
        if file and not kept:
            raise InputError("has no row with a min or a max, which is what corners are solved to", file)
        if file and len(kept) < len(given):
            notices.append(f"{file.name}: {len(given) - len(kept)} rows have no limit, and were not used")
    return replace(data, specs=specs, rings=rows, notices=tuple(notices))


def solve_limits(pool: Pool, data: Dataset, limited: Mapping[DeviceType, Limited]) -> Solved:
    """Of the changes that reach the limits, the likeliest: a corner moves everything a little."""
    solved = Solved(limited, notices=list(data.notices))
    for way, corner in _SIDES.items() if limited else ():
        specs = [*filter(None, (_spec_on_side(spec, way) for spec in data.specs))]
        rings = [*filter(None, (_ring_on_side(row, way) for row in data.rings))]
        reaching = Dataset(
            specs=tuple(s for s in specs if s.target is not None), rings=tuple(rings)
        ).all_types
        specs += [spec for kind in reaching for spec in _stated_specs(pool, kind, limited[kind], way)]
        solved.sides[way] = Dataset(specs=tuple(specs), rings=tuple(rings))
        solved.notices.extend(
            f"{corner}: the tables have no limit for {own.device.name} to reach, so it has its "
            "stated or usual spread"
            for kind, own in limited.items()
            if kind not in reaching
        )
        if not reaching:
            continue
        free = {limited[kind].device: _beside_stated(limited[kind], way) for kind in reaching}
        aims = [spec_aim(spec, limited[spec.type].supply) for spec in specs if spec.type in reaching]
        devices = {kind: free[limited[kind].device] for kind in reaching}
        changes, given_up = solve(pool, devices, [*aims, *map(ring_aim, rings)], sparse=False)
        for device, own in free.items():
            solved.changes.setdefault(device, {})[way] = changes[own]
        solved.notices.extend(f"{corner}: {notice}" for notice in (*given_up, *change_notices(changes)))
    return solved


def solve_library(
    pool: Pool,
    typical: Excerpt,
    limits: Dataset,
    options: Mapping[Transistor, tuple[Reference, float | None, Mapping[str, float]]],
) -> tuple[LibraryDevices, Solved]:
    """The devices that the tables speak of, and their changes.

    ``options`` complete each one's ``Limited``.
    """
    library, chosen = typical.library, {device.symbol.name: device for device in typical.devices}
    limits = with_labels_shared(limits, [p for p in Polarity if len(_plain(chosen, p)) == 1])
    plain = {}
    for kind in limits.all_types:
        names, alone = (
            _plain(chosen, kind.polarity),
            sum(k.polarity is kind.polarity for k in limits.all_types) == 1,
        )
        plain[kind] = find_transistor(library, kind, names[0] if alone and len(names) == 1 else None, alone)
        if (name := plain[kind].symbol.name) not in chosen:
            raise InputError(f"the limits of {kind.title} are for {name}; name it too", f"--{kind.polarity}")
    tabled = LibraryDevices({None: library}, with_rf(plain, chosen))
    processes = {k: adjustable_process(guessed_process(library, d), k, limits) for k, d in plain.items()}
    limited = {k: Limited(own, *options[plain[k]]) for k, own in tabled.adjustables(processes).items()}
    return tabled, solve_limits(pool, limits, limited)


def _plain(chosen: Mapping[str, Transistor], polarity: Polarity) -> list[str]:
    own = [name for name, device in chosen.items() if device.symbol.polarity is polarity]
    return [name for name in own if not name.endswith("_rf")] or own


def _spec_on_side(spec: Spec, way: int) -> Spec | None:
    """With that side's limit as its target. A fast device has the least Vth, and the most of the rest."""
    limit = spec.high if (way > 0) != (spec.quantity == "vth") else spec.low
    if limit is None or (limit <= 0 and spec.quantity != "vth"):
        return None
    # A lone limit on leakage is usually far above what the fast corner has, so it need only be kept.
    if spec.quantity == "ioff" and not (spec.low and spec.high):
        return replace(spec, target=None)
    return replace(spec, target=limit, low=None, high=None)


def _ring_on_side(row: MeasuredRing, way: int) -> MeasuredRing | None:
    limit = row.low if way > 0 else row.high
    return replace(row, delay=limit, low=None, high=None, fit=None, problem="") if limit else None


def _stated_specs(pool: Pool, kind: DeviceType, own: Limited, way: int) -> Iterator[Spec]:
    """``--vth`` and ``--idsat`` as two more rows."""
    at = own.reference
    typical = merits(pool, [own.device.dut(kind, False, Adjustment(), [at.geometry])], at)[0]
    for name in (name for name in ("vth", "idsat") if name in own.stated):
        shift = own.stated[name]
        spec = Spec(name, kind.polarity, at.geometry, temp=at.temp, vdd=at.vdd, flavour=kind.flavour)
        spec = replace(spec, uncertainty=SPREAD_LIMIT / 100 * max(shift, SMALLEST_SHIFT))
        if name == "vth":
            yield replace(spec, target=typical.vth - way * shift)
        else:
            yield replace(spec, target=typical.idsat * (1 + way * shift), vg=at.vgmax)


def _beside_stated(own: Limited, way: int) -> Adjustable:
    """The device with its stated physical changes made, and the others free. Its oxide moves as a whole."""
    stated = stated_change(own.stated, way)
    knobs = [name for name in own.device.knobs if name not in (*stated, "electrical_oxide")]
    return replace(own.device, knobs=knobs, fixed=Adjustment(**stated))
