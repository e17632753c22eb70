"""Everything measured for one run."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from modelgen.data.devices import Device, DeviceType, OfType, Polarity
from modelgen.data.metadata import Metadata
from modelgen.data.parasitics import CvCurve, DiodeCurve
from modelgen.data.rings import MeasuredRing
from modelgen.data.specs import Spec
from modelgen.data.three_ports import ThreePort
from modelgen.data.two_ports import TwoPort

_OF_ONE_TYPE = ("devices", "capacitances", "diodes", "two_ports", "swapped", "three_ports", "specs")
"""The fields whose items each belong to one device type. A ring belongs to two."""


@dataclass(frozen=True)
class Excluded:
    """A file that was left out, and why."""

    file: Path
    reason: str
    unreadable: bool = False
    """It seems to be a measurement but could not be read, so nothing is known of its device."""

    def to_json(self) -> dict[str, str]:
        return {"file": str(self.file), "reason": self.reason}


@dataclass(frozen=True, repr=False)
class Dataset:
    """Measurements, with what was left out and what the user should know. ``read`` and ``dataset`` make one.

    Examples
    --------
    >>> data = api.read("wafer")
    >>> [kind.name for kind in data.types]
    ['nfet', 'pfet']
    >>> long_nmos = data.of("nfet").where(lambda device: device.geometry.l > 5e-6)
    """

    devices: tuple[Device, ...] = ()
    """The I-V curves, by transistor and temperature."""
    capacitances: tuple[CvCurve, ...] = ()
    diodes: tuple[DiodeCurve, ...] = ()
    network_files: tuple[Path, ...] = ()
    """Files of S-parameters, dummies included. ``two_ports`` are made from them."""
    excluded: tuple[Excluded, ...] = ()
    notices: tuple[str, ...] = ()
    hashes: Mapping[Path, str] = field(default_factory=dict)
    """SHA-256 of every file that was read."""
    network_metadata: Mapping[Path, Metadata] = field(default_factory=dict)
    """What the project, the header, the names and ``--temp`` say of each of ``network_files``."""
    two_ports: tuple[TwoPort, ...] = ()
    swapped: tuple[TwoPort, ...] = ()
    """Structures with the source at port 1 and the gate grounded."""
    deembedding: str = "none"
    """How the pads were removed from ``two_ports``, in words."""
    three_ports: tuple[ThreePort, ...] = ()
    rings: tuple[MeasuredRing, ...] = ()
    specs: tuple[Spec, ...] = ()
    left_out: tuple[Device, ...] = ()
    """The curves of those ``excluded`` files that were read, to be looked at."""

    def __repr__(self) -> str:
        counts = (
            f"{name}: {len(items)}" for name in (*_OF_ONE_TYPE, "rings") if (items := getattr(self, name))
        )
        return (
            f"<Dataset of {', '.join(kind.name for kind in self.all_types) or 'nothing'}; "
            f"{', '.join(counts)}>"
        )

    @property
    def types(self) -> list[DeviceType]:
        """The device types that have I-V curves or S-parameters, and so can be fitted."""
        return sorted({d.type for d in self.devices} | {t.type for t in self.two_ports})

    @property
    def all_types(self) -> list[DeviceType]:
        """The device types that anything here belongs to."""
        return sorted({item.type for item in self._items()}.union(*(ring.types for ring in self.rings)))

    @property
    def polarities(self) -> list[Polarity]:
        return sorted({device.polarity for device in self.devices})

    @property
    def temperatures(self) -> list[float]:
        """Of the I-V curves, in kelvin."""
        return sorted({device.temp for device in self.devices})

    @property
    def network_facts(self) -> Mapping[Path, Metadata]:
        """The first release's name for ``network_metadata``."""
        return self.network_metadata

    def of(self, kind: DeviceType | str) -> "Dataset":
        """The measurements of one device type ("nfet_hv"), or of all types of one polarity ("nmos")."""
        name = kind.name if isinstance(kind, DeviceType) else kind.lower()
        return self._mapped(lambda item: item if name in (item.type.name, item.polarity) else None)

    def where(self, wanted: Callable[[Device], bool]) -> "Dataset":
        """The same data, with the I-V curves of only those devices for which ``wanted`` is true."""
        return replace(self, devices=tuple(filter(wanted, self.devices)))

    def retyped(self, types: Mapping[DeviceType, DeviceType]) -> "Dataset":
        """The same data, with each key of ``types`` replaced by its value."""
        data = self._mapped(
            lambda item: replace(item, flavour=types[item.type].flavour) if item.type in types else item
        )
        rings = (
            replace(r, types=(types.get(r.types[0], r.types[0]), types.get(r.types[1], r.types[1])))
            for r in self.rings
        )
        return replace(data, rings=tuple(rings))

    def _items(self) -> Iterator[OfType]:
        return (item for name in _OF_ONE_TYPE for item in getattr(self, name))

    def _mapped(self, change: Callable[[Any], Any]) -> "Dataset":
        """Apply ``change`` to every item of one type, and drop those for which it gives None."""
        changed: dict[str, Any] = {
            name: tuple(filter(None, map(change, getattr(self, name)))) for name in _OF_ONE_TYPE
        }
        return replace(self, **changed)
