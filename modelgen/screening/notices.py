"""What the user should know of the screening: currents that were corrected, and sizes that were lost."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Device
from modelgen.data.units import engineering
from modelgen.metrics.conditions import is_at
from modelgen.screening.faults import tunnelling_share
from modelgen.screening.leaks import drain_offset

_NAMED = 4
_NOTABLE_OFFSET = 2e-3
"""In V."""


def bench_notices(devices: Sequence[Device]) -> Iterator[str]:
    """One notice for each kind of fault of the bench, with the devices that have it."""
    strays = {
        d: max((np.abs(c.stray).max() for c in d.curves if c.stray is not None), default=0) for d in devices
    }
    if leaking := [f"{d.label} (up to {_rounded(stray, 'A')})" for d, stray in strays.items() if stray]:
        yield (
            "a leak or meter offset that ignores the gate was measured with the channel off, and taken off "
            f"the drain current of {_some(leaking)}"
        )
    offsets = {device: drain_offset(device.curves) for device in devices}
    if shifted := [device.label for device, offset in offsets.items() if offset > _NOTABLE_OFFSET]:
        yield (
            f"the drain voltage is up to {_rounded(max(offsets.values()), 'V')} from its setting, so the "
            f"points at the lowest drain voltages are not used, in {_some(shifted)}"
        )
    shares = {device: tunnelling_share(device) for device in devices}
    if tunnelling := [f"{device.label} ({100 * share:.0f} %)" for device, share in shares.items() if share]:
        yield f"the gate current is a large part of the drain's in {_some(tunnelling)}"


def lost_sizes(left_out: Sequence[Device], used: Sequence[Device]) -> Iterator[str]:
    """For each type and temperature, the lengths and widths that only left-out devices had."""
    sized = [device for device in left_out if not device.geometry.discrete]
    for kind, temp in sorted({(device.type, device.temp) for device in sized}):
        lost = [device for device in sized if (device.type, device.temp) == (kind, temp)]
        kept = [device for device in used if device.type == kind and is_at(device.temp, temp)]
        where = f"{kind.title} at {temp - ZERO_CELSIUS:.4g} °C"
        if not kept:
            yield f"every {where} was left out"
            continue
        for word, name in (("length", "l"), ("width", "finger")):
            remaining = _microns(kept, name)
            if gone := sorted(set(_microns(lost, name)) - set(remaining)):
                only = (
                    f"a left-out device was the only one of its {word}"
                    if len(gone) == 1
                    else f"left-out devices were the only ones of their {word}s"
                )
                span = " to ".join(f"{size:g}" for size in sorted({remaining[0], remaining[-1]}))
                sizes = ", ".join(f"{size:g}" for size in gone)
                yield f"{where}: {only}, {sizes} µm; what remains is {span} µm"


def _microns(devices: Iterable[Device], name: str) -> list[float]:
    return sorted({float(f"{1e6 * getattr(device.geometry, name):.4g}") for device in devices})


def _rounded(value: float, unit: str) -> str:
    return engineering(float(f"{value:.2g}"), unit)


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
