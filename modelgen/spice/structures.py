"""Capacitors and diodes as sweeps of a transistor, which is the only device that a library has."""

from dataclasses import replace

import numpy as np

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry
from modelgen.data.parasitics import CvCurve, DiodeCurve
from modelgen.extract.gate import is_capacitor, is_junction
from modelgen.extract.junction import gate_edge_share, junction_size
from modelgen.spice.cv import CvSweep
from modelgen.spice.dc import Sweeps

_HELD_OFF = 0.5
_BARE_JUNCTION = 100
"""A junction this many times the area of its gate is a test structure, whose W and L are placeholders."""


def host_channel(data: Dataset) -> Geometry:
    """A small size that the library is known to have. A bare junction is simulated as its drain."""
    sizes = [Geometry(device.geometry.finger, device.geometry.l) for device in data.devices]
    return min(sizes, key=lambda g: g.w * g.l, default=Geometry(2e-6, 2e-6))


def cv_sweep(curve: CvCurve, channel: Geometry) -> CvSweep:
    """The sweep that simulates ``curve``; ``channel`` is the ``host_channel``."""
    geometry, bias = curve.geometry, np.column_stack([curve.vd, curve.vg, curve.vb])
    if is_capacitor(curve):
        # With source and drain kept above the gate no channel forms, as in the capacitor.
        across = curve.vg - curve.vb
        source = np.maximum(across + _HELD_OFF, 0)
        bias = np.column_stack([np.zeros(len(across)), across - source, -source])
        geometry = replace(geometry, ad=None, as_=None, pd=None, ps=None)
    size = junction_size(curve) if is_junction(curve) else None
    if (
        size
        and not gate_edge_share(curve)
        and size[0] > _BARE_JUNCTION * geometry.m * geometry.w * geometry.l
    ):
        junctions = len(curve.high + curve.low) - 1
        geometry = _with_junctions(channel, size[0] / junctions, size[1] / junctions)
    return CvSweep(geometry, curve.temp, curve.high, curve.low, bias)


def diode_sweep(curve: DiodeCurve, channel: Geometry) -> Sweeps:
    """The body is swept, so no channel current flows; the drain current is minus the junction's."""
    zero = np.zeros(len(curve.voltage))
    geometry = _with_junctions(channel, curve.area, curve.perimeter)
    return Sweeps(geometry, curve.temp, [np.column_stack([zero, zero, curve.voltage])])


def _with_junctions(channel: Geometry, area: float, perimeter: float) -> Geometry:
    return replace(channel, ad=area, as_=area, pd=perimeter, ps=perimeter)
