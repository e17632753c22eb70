"""Everything read for one run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from modelgen.data.devices import Device, Polarity
from modelgen.data.facts import Facts
from modelgen.data.parasitics import CvCurve, DiodeCurve


@dataclass(frozen=True)
class Excluded:
    """A file that was left out, and why."""

    file: Path
    reason: str


@dataclass(frozen=True)
class Dataset:
    """Measurements, with what the reader left out or wants the user to know."""

    devices: tuple[Device, ...] = ()
    capacitances: tuple[CvCurve, ...] = ()
    diodes: tuple[DiodeCurve, ...] = ()
    network_files: tuple[Path, ...] = ()
    """Files of S-parameters, which ``networks`` reads."""
    excluded: tuple[Excluded, ...] = ()
    notices: tuple[str, ...] = ()
    hashes: Mapping[Path, str] = field(default_factory=dict)
    """SHA-256 of every file that was read."""
    network_facts: Mapping[Path, Facts] = field(default_factory=dict)
    """What the project, the header, the names and ``--temp`` say of each of ``network_files``."""

    @property
    def polarities(self) -> list[Polarity]:
        return sorted({device.polarity for device in self.devices})

    @property
    def temperatures(self) -> list[float]:
        return sorted({device.temp for device in self.devices})

    def of(self, polarity: Polarity) -> "Dataset":
        """The measurements of one polarity."""
        return replace(
            self,
            devices=tuple(d for d in self.devices if d.polarity is polarity),
            capacitances=tuple(c for c in self.capacitances if c.polarity is polarity),
            diodes=tuple(d for d in self.diodes if d.polarity is polarity),
        )
