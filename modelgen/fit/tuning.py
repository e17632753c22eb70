"""The smallest physical change of some devices that meets specs, rings and curves."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import DeviceType, Geometry
from modelgen.errors import InputError
from modelgen.fit.aims import Aim, Trial, differences, simulate
from modelgen.fit.smallest_change import Demands, Freedom, smallest_change
from modelgen.library.dut import Dut
from modelgen.models.adjustment import FACTORS, Adjustment
from modelgen.models.parameters import Process
from modelgen.spice.pool import Pool


@dataclass(frozen=True)
class Knob:
    """One field of ``Adjustment``, with how much it usually differs from lot to lot.

    The figures are in V, in the logarithm of a factor, or as a fraction of the least length or width. The
    thresholds of short and narrow devices are taken at that least size.
    """

    meaning: str
    spread: float
    """Of one device type alone."""
    reach: float
    """The largest change."""
    shared: float = 0.0
    """The spread that all devices with one gate oxide have in common."""
    size: str = ""
    """The field of ``Process`` that it is scaled by."""
    in_dc: bool = True

    def scale(self, process: Process) -> float:
        return float(getattr(process, self.size)) if self.size else 1.0


KNOBS = {
    "threshold": Knob("threshold", 0.03, 0.3),
    "short_threshold": Knob("threshold of the shortest device", 0.004, 0.16, size="lmin"),
    "narrow_threshold": Knob("threshold of the narrowest device", 0.004, 0.16, size="wmin"),
    "mobility": Knob("mobility", 0.05, 0.5),
    "length": Knob("length", 0.02, 0.25, 0.04, "lmin"),
    "width": Knob("width", 0.01, 0.25, 0.02, "wmin"),
    "oxide": Knob("oxide thickness", 0.015, 0.2, 0.03),
    "electrical_oxide": Knob("electrical oxide alone", 0.015, 0.2, 0.03),
    "resistance": Knob("series resistance", 0.03, 0.9),
    "junction": Knob("junction capacitance", 0.05, 0.7, in_dc=False),
    "overlap": Knob("overlap and fringe capacitance", 0.05, 0.7, in_dc=False),
}
_STEP = 0.1
"""Of a finite difference, in reaches."""
_SAME_OXIDE = 0.2
_NO_FIGURE = "the library gives no such figure; check its size, biases and units"
_LARGE = 0.6
"""A change of more than this share of its reach deserves a look."""


@dataclass(frozen=True, eq=False)
class Adjustable:
    """One device of a library, with any others that must move with it."""

    name: str
    process: Process
    knobs: Sequence[str]
    """Those that are free, and that its model has."""
    dut: Callable[[DeviceType, bool, Adjustment, Collection[Geometry]], Dut]
    """As a ``Trial`` gives it, after an adjustment. It need hold only the given sizes."""
    fixed: Adjustment = field(default_factory=Adjustment)
    """A change that is made in any case."""

    def used(self, knob: str, adjustment: Adjustment) -> float:
        """How much of the knob's reach an adjustment takes, from 0 to 1."""
        value = getattr(adjustment, knob)
        change = math.log(value) if knob in FACTORS else value
        return float(abs(change) / (KNOBS[knob].reach * KNOBS[knob].scale(self.process)))


@dataclass(frozen=True)
class GivenUp:
    """An aim that was left out so that the others are met, and those of them that rule it out."""

    label: str
    against: Sequence[str]
    reason: str = ""
    """Why, if it was not even tried."""

    def __str__(self) -> str:
        if self.reason:
            return f"{self.label} was left out: {self.reason}"
        if not self.against:
            return f"{self.label} is out of reach of any plausible change, and was left out"
        return f"{self.label} was left out, since it cannot be met together with: {'; '.join(self.against)}"


def solve(
    pool: Pool, devices: Mapping[DeviceType, Adjustable], aims: Sequence[Aim], sparse: bool = True
) -> tuple[dict[Adjustable, Adjustment], list[GivenUp]]:
    """The adjustment of each device. See ``Freedom`` for ``sparse``."""
    system = _Devices(pool, devices, aims)
    if not system.variables:
        names = " or ".join(dict.fromkeys(device.name for device in devices.values()))
        raise InputError(f"nothing of {names} is free to move")
    if not aims:
        return system.adjustments(np.zeros(len(system.variables))), []
    owners = [aim for aim in aims for _ in aim.weights]
    low, high = np.array([aim.limits for aim in owners]).T
    demands = Demands(np.concatenate([aim.weights for aim in aims]), low, high)
    spreads, reach = zip(*_changes(system.variables), strict=True)
    x, conflicts = smallest_change(system, Freedom(np.array(spreads).T, np.array(reach), sparse), demands)
    return system.adjustments(x), [
        GivenUp(aim.label, [owners[row].label for row in c.against], "" if c.simulated else _NO_FIGURE)
        for aim, c in {owners[c.row]: c for c in conflicts}.items()
    ]


def described(process: Process, adjustment: Adjustment) -> Iterator[tuple[str, str]]:
    """What moved and by how much, in words."""
    for name, value in adjustment.moved.items():
        knob, size = KNOBS[name], KNOBS[name].scale(process)
        if name in FACTORS:
            yield knob.meaning, f"{100 * (value - 1):+.3g} %"
        elif name in ("length", "width"):
            yield knob.meaning, f"{1e9 * value:+.3g} nm"
        else:
            yield knob.meaning, f"{1e3 * value / size:+.3g} mV" + f" at {1e6 * size:.3g} µm" * bool(knob.size)


def change_notices(changes: Mapping[Adjustable, Adjustment]) -> Iterator[str]:
    for device, adjustment in changes.items():
        if large := [KNOBS[name].meaning for name in device.knobs if device.used(name, adjustment) > _LARGE]:
            yield (
                f"{device.name}: these moved more than lots usually differ by: {', '.join(large)}; "
                "check the targets' sizes, biases and definitions"
            )


def _changes(variables: Sequence[tuple[Adjustable, str]]) -> Iterator[tuple[Floats, float]]:
    """What one spread of each independent change does to the variables, and how many are within reach."""
    leaders: dict[Adjustable, Adjustable] = {}
    for device, _ in variables:
        tox = device.process.tox
        alike = (d for d in leaders.values() if math.isclose(d.process.tox, tox, rel_tol=_SAME_OXIDE))
        leaders.setdefault(device, next(alike, device))
    common: dict[tuple[Adjustable, str], list[int]] = {}
    for k, (device, name) in enumerate(variables):
        knob = KNOBS[name]
        yield np.eye(len(variables))[k] * knob.spread / (_STEP * knob.reach), _spreads_in_reach(knob)
        if knob.shared:
            common.setdefault((leaders[device], name), []).append(k)
    for (_, name), members in common.items():
        knob, column = KNOBS[name], np.zeros(len(variables))
        scales = np.array([knob.scale(variables[k][0].process) for k in members])
        column[members] = knob.shared * scales.min() / scales / (_STEP * knob.reach)
        yield column, _spreads_in_reach(knob)


def _spreads_in_reach(knob: Knob) -> float:
    return knob.reach / (knob.spread + knob.shared)


class _Devices:
    """The aims as a ``System``. Its variables are the free knobs of each device."""

    def __init__(self, pool: Pool, devices: Mapping[DeviceType, Adjustable], aims: Sequence[Aim]) -> None:
        self._pool, self._devices, self._aims = pool, devices, aims
        self._distinct = list(dict.fromkeys(devices.values()))
        self.variables = [(device, name) for device in self._distinct for name in device.knobs]
        self._dut = lru_cache(maxsize=4 * len(self.variables))(self._adjusted)
        ends = np.cumsum([len(aim.weights) for aim in aims])
        self._rows = {aim: slice(end - len(aim.weights), end) for aim, end in zip(aims, ends, strict=True)}

    def adjustments(self, x: Floats) -> dict[Adjustable, Adjustment]:
        values: dict[Adjustable, dict[str, float]] = {device: {} for device in self._distinct}
        for (device, name), steps in zip(self.variables, x.tolist(), strict=True):
            change = steps * _STEP * KNOBS[name].reach * KNOBS[name].scale(device.process)
            values[device][name] = math.exp(change) if name in FACTORS else change
        return {device: device.fixed.then(Adjustment(**own)) for device, own in values.items()}

    def residuals(self, x: Floats) -> Floats:
        return np.concatenate(simulate(self._pool, self._aims, self._trial(x)))

    def slopes(self, x: Floats, residuals: Floats) -> Floats:
        """A step that ngspice refuses is tried the other way."""
        slopes, base = np.zeros((len(residuals), len(x))), self._trial(x)
        at = {aim: residuals[rows] for aim, rows in self._rows.items() if np.isfinite(residuals[rows]).all()}
        wanted = [
            (aim, k)
            for k, (device, name) in enumerate(self.variables)
            for aim in at
            if device in map(self._devices.get, aim.sizes) and (KNOBS[name].in_dc or not aim.dc_only)
        ]
        for step in (1.0, -1.0):
            trials = [self._trial(x + step * unit) for unit in np.eye(len(x))]
            found = differences(self._pool, [(aim, trials[k]) for aim, k in wanted], base, at)
            results = dict(zip(wanted, found, strict=True))
            wanted = [task for task, change in results.items() if not np.isfinite(change).all()]
            for aim, k in results.keys() - wanted:
                slopes[self._rows[aim], k] = results[aim, k] / step
        return slopes

    def _trial(self, x: Floats) -> Trial:
        adjustments = self.adjustments(x)
        return lambda kind, rf: self._dut(kind, rf, adjustments[self._devices[kind]])

    def _adjusted(self, kind: DeviceType, rf: bool, adjustment: Adjustment) -> Dut:
        sizes = {size for aim in self._aims for size in aim.sizes.get(kind, ())}
        return self._devices[kind].dut(kind, rf, adjustment, sizes)
