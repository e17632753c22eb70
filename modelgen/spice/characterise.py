"""A library's device measured as a test chip would be: simulated curves, in a Dataset that a fit can take."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Curve, Device, DeviceType, Geometry, Terminal
from modelgen.data.parasitics import CvCurve, DiodeCurve
from modelgen.data.rings import MeasuredRing, Ring, with_diffusion
from modelgen.errors import InputError
from modelgen.library.dut import Dut
from modelgen.library.symbols import ForeignSymbol
from modelgen.metrics.conditions import LINEAR_VD, bias
from modelgen.models.parameters import Process
from modelgen.screening.noise import screen
from modelgen.spice.cv import simulate_cv
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.inquiry import Place
from modelgen.spice.pool import Pool
from modelgen.spice.reference import Reference, merits
from modelgen.spice.ring import simulate_rings
from modelgen.spice.structures import cv_sweep, diode_sweep, host_channel

_Spots = Sequence[tuple[float, float]]
"""Widths and lengths, each from 0 for the smallest to 1 for the largest on a logarithmic scale. They crowd
towards the small end, where a device changes fastest."""

_FITTED: _Spots = (
    *((1, l) for l in (0, 0.08, 0.18, 0.32, 0.55, 1)),
    *((0, l) for l in (0, 0.08, 0.32, 1)),
    *((0.17, 0), (0.17, 1), (0.4, 0), (0.4, 0.32), (0.4, 1), (0.63, 0)),
)
_FITTED_HOT_AND_COLD: _Spots = ((1, 0), (1, 0.32), (1, 1), (0.4, 0), (0, 0), (0, 1))
_BETWEEN: _Spots = tuple(product((0.08, 0.5, 0.8), (0.04, 0.25, 0.75)))
_BETWEEN_HOT_AND_COLD: _Spots = ((0.5, 0.04), (0.8, 0.75), (0.08, 0.25))
_GATES: _Spots = ((1, 0), (1, 0.18), (1, 1), (0.4, 0))
_RING_WIDTHS, _RING_LENGTHS = (0.4, 0.55), (0, 0.14, 0.32)
_RING_STAGES = 11
_LOW_SUPPLY = 0.85
_LEAKING = 0.3
"""A point is no channel current if this much of it is leakage."""

_OVERDRIVE = 13 / 12
"""Sweeps go a little beyond the supply, as a circuit's nodes do."""
_STEPS_A_SUPPLY = 24
_LARGEST_STEP = 0.06
_BELOW_THRESHOLD = 0.5
_DIFFUSION = 2.6
"""A contacted source or drain is about this many shortest channels long."""
_DIODES = ((1e-8, 4e-4), (1e-9, 4e-3))
"""Area and perimeter: large enough for their leakage to count beside a channel's."""


def nominal_of(temps: Sequence[float]) -> float:
    return min(temps, key=lambda temp: abs(temp - ROOM))


def fitted_places(process: Process, temps: Sequence[float]) -> list[Place]:
    return _places(process, temps, _FITTED, _FITTED_HOT_AND_COLD)


def places_between(process: Process, temps: Sequence[float]) -> list[Place]:
    """Sizes that no fit has seen."""
    seen = {size for size, _ in fitted_places(process, temps)}
    found = _places(process, temps, _BETWEEN, _BETWEEN_HOT_AND_COLD)
    return [place for place in found if place[0] not in seen]


def _places(process: Process, temps: Sequence[float], nominal: _Spots, others: _Spots) -> list[Place]:
    spots = ((spot, temp) for temp in temps for spot in (nominal if temp == nominal_of(temps) else others))
    return list(dict.fromkeys((_size(process, *spot), temp) for spot, temp in spots))


def _size(p: Process, width: float, length: float) -> Geometry:
    w, l = _between(p.wmin, p.wmax, width), _between(p.lmin, p.lmax, length)
    return Geometry(w, l, discrete=p.discrete)


def _between(low: float, high: float, fraction: float) -> float:
    size = low * (high / low) ** fraction
    return high if fraction == 1 else min(max(float(f"{size:.3g}"), low), high) if fraction else low


def _drawn(dut: Dut, process: Process, size: Geometry, length: float | None = None) -> Geometry:
    """With a source and a drain of that length, if the device takes their sizes."""
    return with_diffusion(size, length or _DIFFUSION * process.lmin) if _has_junctions(dut) else size


def _has_junctions(dut: Dut) -> bool:
    return {"ad", "pd"} <= dut.symbol.parameters


def _with_leakage_marked(device: Device) -> Device:
    """Of what screening finds, only this: a simulation has no noise, no compliance and no leaking bench."""
    pairs = zip(device.curves, screen(device).curves, strict=True)
    marked = (
        replace(c, buried=~seen.valid | (np.abs(c.id - seen.id) > _LEAKING * np.abs(c.id)))
        for c, seen in pairs
    )
    return replace(device, curves=tuple(marked))


def inverter_rings(
    pool: Pool,
    duts: Sequence[Dut],
    processes: Sequence[Process],
    types: Sequence[DeviceType],
    temps: Sequence[float],
) -> list[MeasuredRing]:
    """Rings of an NMOS and a PMOS: three lengths to trim to, and other conditions to predict."""
    vdd, nominal = min(p.vdd for p in processes), nominal_of(temps)
    conditions = [(length, vdd, nominal) for length in _RING_LENGTHS]
    conditions += [(0, _LOW_SUPPLY * vdd, nominal), *((0, vdd, temp) for temp in (temps[0], temps[-1]))]
    rings = []
    for length, supply, temp in conditions:
        sizes = (_size(p, width, length) for p, width in zip(processes, _RING_WIDTHS, strict=True))
        nmos, pmos = map(_drawn, duts, processes, sizes)
        rings.append(Ring(_RING_STAGES, nmos, pmos, supply, temp))
    rings = [ring for ring in dict.fromkeys(rings) if all(map(_is_held, duts, (ring.nmos, ring.pmos)))]
    return [
        MeasuredRing(
            ring, found.delay, fit=(ring.vdd, ring.temp) == (vdd, nominal), types=(types[0], types[1])
        )
        for ring, found in zip(rings, simulate_rings(pool, duts[0], duts[1], rings), strict=True)
        if found.status == "oscillates"
    ]


def _is_held(dut: Dut, size: Geometry) -> bool:
    return not isinstance(dut.symbol, ForeignSymbol) or dut.symbol.holds(size)


class Characteriser:
    """One device of a library on the benches. Its curves get the type ``kind``."""

    def __init__(self, pool: Pool, dut: Dut, kind: DeviceType, process: Process, place: Place) -> None:
        """The threshold at ``place`` sets where the gate's sweeps start."""
        self._pool, self._dut, self._kind, self._process = pool, dut, kind, process
        size, temp = place
        reference = Reference(
            size.w, size.l, process.vdd, temp, process.depletion, process.vdd, size.discrete
        )
        self._vth = merits(pool, [dut], reference)[0].vth
        if math.isnan(self._vth):
            raise InputError(f"{dut.symbol.name} does not turn on and off at {reference.label}", "--vdd")
        self._drawn = partial(_drawn, dut, process)

    def currents(self, places: Sequence[Place]) -> tuple[Device, ...]:
        """Transfer and output curves."""
        plan = list(self._biases())
        sweeps = [Sweeps(self._drawn(size), temp, [rows for _, rows in plan]) for size, temp in places]
        devices = []
        for sweep, currents in zip(sweeps, simulate_dc(self._pool, self._dut, sweeps), strict=True):
            file = self._name("I-V", sweep.geometry, sweep.temp)
            curves = tuple(
                Curve(swept, rows[:, 1], rows[:, 0], rows[:, 2], current, file)
                for (swept, rows), current in zip(plan, currents, strict=True)
            )
            kind = self._kind
            devices.append(
                _with_leakage_marked(
                    Device(
                        kind.polarity,
                        sweep.geometry,
                        sweep.temp,
                        curves,
                        flavour=kind.flavour,
                        from_library=True,
                    )
                )
            )
        return tuple(devices)

    def everything(self, places: Sequence[Place]) -> Dataset:
        """With gate and junction C-V curves, and the junctions' current."""
        data = Dataset(self.currents(places))
        temps, host = data.temperatures, host_channel(data)
        sizes = [_size(self._process, *spot) for spot in _GATES]
        sizes = [size for size in dict.fromkeys(sizes) if (size, nominal_of(temps)) in places]
        blanks = [curve for size in sizes for curve in self._gate_curves(size, nominal_of(temps))]
        short = [size for size in sizes if size.l == sizes[0].l]
        blanks += [curve for temp in temps for curve in self._junction_curves(short, temp)]
        diodes = tuple(self._diodes(host, temps)) if _has_junctions(self._dut) else ()
        return replace(data, capacitances=self._measured(blanks, host), diodes=diodes)

    def with_gates(self, places: Sequence[Place]) -> Dataset:
        """I-V curves, and gate C-V curves at the nominal temperature."""
        data = Dataset(self.currents(places))
        nominal = nominal_of(data.temperatures)
        blanks = [c for size, temp in places[::2] if temp == nominal for c in self._gate_curves(size, temp)]
        return replace(data, capacitances=self._measured(blanks, host_channel(data)))

    def _biases(self) -> Iterator[tuple[Terminal, Floats]]:
        vdd = self._process.vdd
        step = vdd / max(_STEPS_A_SUPPLY, 12 * math.ceil(vdd / _LARGEST_STEP / 12))
        lowest = min(-vdd / 6, self._vth - _BELOW_THRESHOLD)
        gate = step * np.arange(round(lowest / step), round(_OVERDRIVE * vdd / step) + 1, dtype=float)
        drain = np.linspace(0, _OVERDRIVE * vdd, 27)
        for vb, vd in product((0, -vdd / 2, -vdd), (LINEAR_VD, vdd / 2, vdd)):
            yield "vg", bias(vd, gate, vb)
        gates = self._vth + (_OVERDRIVE * vdd - self._vth) * np.array([0.05, 0.2, 0.36, 0.57, 0.78])
        for vb, vg in product((0, -vdd), (*gates.round(3), _OVERDRIVE * vdd)):
            yield "vd", bias(drain, vg, vb)

    def _gate_curves(self, size: Geometry, temp: float) -> Iterator[CvCurve]:
        vdd = self._process.vdd
        gate = np.linspace(-_OVERDRIVE * vdd, _OVERDRIVE * vdd, 27)
        for low in ("ds", "dsb"):
            yield self._blank(self._drawn(size), temp, "g", low, bias(0, gate, 0))
        yield self._blank(self._drawn(size), temp, "g", "dsb", bias(vdd / 2, gate[13:], 0))

    def _junction_curves(self, sizes: Sequence[Geometry], temp: float) -> Iterator[CvCurve]:
        """The usual shapes, in which the gate's edge is much of the perimeter, and one square."""
        shapes = [*map(self._drawn, sizes), *(self._drawn(size, size.w) for size in sizes[:1])]
        rows = bias(
            np.linspace(0, _OVERDRIVE * self._process.vdd, 10), min(self._vth - _BELOW_THRESHOLD, 0), 0
        )
        return (self._blank(shape, temp, "d", "b", rows) for shape in dict.fromkeys(shapes))

    def _blank(self, size: Geometry, temp: float, high: str, low: str, rows: Floats) -> CvCurve:
        (vd, vg, vb), kind = rows.T, self._kind
        what = f"C({high},{low})" + (f" at Vd {vd[0]:.3g} V" if vd[0] else "")
        what += f" of {1e12 * size.ad:.3g} um2" if high == "d" and size.ad else ""
        file = self._name(what, size, temp)
        return CvCurve(kind.polarity, size, temp, high, low, vg, vd, vb, 0 * vg, file, kind.flavour)

    def _measured(self, blanks: Sequence[CvCurve], host: Geometry) -> tuple[CvCurve, ...]:
        """A capacitance that the library does not model gives no curve."""
        found = simulate_cv(self._pool, self._dut, [cv_sweep(c, host) for c in blanks]) if blanks else []
        curves = (replace(blank, capacitance=values) for blank, values in zip(blanks, found, strict=True))
        return tuple(curve for curve in curves if curve.capacitance.max() > 1e-19)

    def _diodes(self, host: Geometry, temps: Sequence[float]) -> Iterator[DiodeCurve]:
        forward, reverse = np.linspace(0.05, 0.6, 23), np.linspace(-self._process.vdd, -0.1, 12)
        for temp, (area, edge), volts in product(temps, _DIODES, (forward, reverse)):
            what = f"junction of {1e12 * area:g} um2, {'forward' if volts[0] > 0 else 'reverse'},"
            file, kind = self._name(what, host, temp), self._kind
            blank = DiodeCurve(kind.polarity, area, edge, temp, volts, 0 * volts, file, kind.flavour)
            ((drain,),) = simulate_dc(self._pool, self._dut, [diode_sweep(blank, host)])
            yield replace(blank, current=-drain)

    def _name(self, what: str, size: Geometry, temp: float) -> Path:
        """What stands for a file in reports."""
        where = f"{size.label.replace('/', 'x')} {temp - ZERO_CELSIUS:.4g}C"
        return Path(f"simulated {self._dut.symbol.name} {what} {where}")
