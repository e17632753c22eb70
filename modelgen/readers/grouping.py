"""Which files measure the same transistor."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from modelgen.data.devices import Curve, Device, DeviceType, Geometry
from modelgen.readers.names import name_of, other_words

_SAME_SET_UP = 0.8
_SAME_TEMPERATURE = 0.4


@dataclass(frozen=True, eq=False)
class Measurement:
    """The curves of one device in one file or sheet."""

    device: Device
    part: str = ""
    fault: str = ""

    @property
    def file(self) -> Path:
        return self.device.curves[0].file


def devices_of(measurements: Sequence[Measurement]) -> list[Device]:
    """One device for each type, size, temperature and site, in the order of the files.

    Files that name no site belong together unless they repeat a set-up; then their names tell them apart.
    """
    groups: dict[tuple[DeviceType, float, float, int, float, float, str], list[Measurement]] = defaultdict(
        list
    )
    devices = [measurement.device for measurement in measurements]
    flavours = {device.flavour for device in devices}
    settings = {f: _chuck_settings([d.temp for d in devices if d.flavour == f]) for f in flavours}
    for measurement in measurements:
        d, g = measurement.device, measurement.device.geometry
        groups[d.type, g.w, g.l, g.nf, g.m, settings[d.flavour][d.temp], d.site].append(measurement)
    return [
        _joined(members, key[5], site)
        for key, group in groups.items()
        for site, members in _sites(group).items()
    ]


def _chuck_settings(temps: Sequence[float]) -> dict[float, float]:
    """For each temperature, the most common one beside it: 300 K and 27 °C are one setting."""
    settings: dict[float, float] = {}
    for temp, _ in Counter(sorted(temps)).most_common():
        settings[temp] = next((s for s in settings.values() if abs(s - temp) < _SAME_TEMPERATURE), temp)
    return settings


def _joined(members: Sequence[Measurement], temp: float, site: str) -> Device:
    first = members[0].device
    geometry: Geometry = next((m.device.geometry for m in members if m.device.geometry.ad), first.geometry)
    curves = tuple(curve for member in members for curve in member.device.curves)
    site = "".join(c if c.isprintable() else " " for c in f"{first.site} {site}").strip()
    return replace(first, geometry=geometry, temp=temp, curves=curves, site=site)


def _sites(group: Sequence[Measurement]) -> Mapping[str, Sequence[Measurement]]:
    """The coarsest division by names that leaves no set-up twice in a device."""

    def folders(m: Measurement) -> list[str]:
        return [word for part in m.file.absolute().parent.parts for word in other_words(part)]

    def names(m: Measurement) -> list[str]:
        return [*folders(m), *other_words(name_of(m.file)), *other_words(m.part)]

    def whole(m: Measurement) -> list[str]:
        return [*m.file.absolute().parts, m.part]

    ways: list[Callable[[Measurement], list[str]]] = [lambda _: [], folders, names, whole]
    set_ups = {m: frozenset(map(_set_up, m.device.curves)) for m in group}
    for way in ways:
        words = {m: way(m) for m in group}
        shared = set.intersection(*map(set, words.values()))
        sites: dict[str, list[Measurement]] = defaultdict(list)
        for measurement, own in words.items():
            sites["_".join(word for word in own if word not in shared)].append(measurement)
        if not any(_has_repeats([set_ups[m] for m in members]) for members in sites.values()):
            break
    return sites


def _set_up(curve: Curve) -> tuple[object, ...]:
    ends = (round(float(v), 2) for v in (curve.vg[0], curve.vd[0], curve.vb[0], curve.sweep[-1]))
    return (curve.swept, *ends, *sorted(curve.extras.items()))


def _has_repeats(set_ups: Sequence[frozenset[tuple[object, ...]]]) -> bool:
    return any(len(a & b) >= _SAME_SET_UP * len(a | b) for k, a in enumerate(set_ups) for b in set_ups[:k])
