"""What S-parameters and three-port admittances add to a fit or a verification."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.extract.rf import VelocityStudy
from modelgen.fit.threeport import Refinement
from modelgen.results.parts import Part, size_json
from modelgen.targets.sparams import S_NAMES, RfComparison, overall_s_errors, worst_ft
from modelgen.targets.threeport import CHARGES, ThreePortComparison


@dataclass(frozen=True, eq=False)
class LawStudy:
    """The subcircuit under each vsat law, at one bias, for every length and temperature that has it."""

    bias: Floats
    by_law: Mapping[str, Sequence[RfComparison]]
    chosen: str
    velocity: VelocityStudy | None

    def worst_ft(self, law: str) -> float:
        """The largest error of fT, in percent."""
        return float(np.max(np.abs(np.nan_to_num([c.ft_errors[0] for c in self.by_law[law]]))))


@dataclass(frozen=True)
class RfAgreement:
    """One device of a library against its two-ports."""

    name: str
    comparisons: Sequence[RfComparison]
    laws: LawStudy | None = None

    @property
    def s_errors(self) -> dict[str, float]:
        return dict(zip(S_NAMES, map(float, overall_s_errors(self.comparisons)), strict=True))

    @property
    def ft_error(self) -> float:
        worst = worst_ft(self.comparisons)
        return worst.ft_error if worst else math.nan

    @property
    def summary(self) -> list[str]:
        line = f"{self.name}: RMS S error " + ", ".join(
            f"{name} {e:.3f}" for name, e in self.s_errors.items()
        )
        line += f"; fT within {self.ft_error:.1f} %" if math.isfinite(self.ft_error) else ""
        if self.laws is None:
            return [line]
        where = next(iter(self.laws.by_law.values()))[0].two_port.bias_label(0)
        both = ", ".join(f"{self.laws.worst_ft(law):.1f} % ({law} vsat)" for law in self.laws.by_law)
        return [line, f"{self.name}: largest fT error over temperature at {where}: {both}"]

    @property
    def figures(self) -> dict[str, object]:
        figures: dict[str, object] = {"s_rms": self.s_errors, "ft_error": self.ft_error}
        if laws := self.laws:
            bias = dict(zip(("vd", "vg", "vb"), laws.bias, strict=True))
            figures["vsat_laws"] = {
                "bias": bias,
                "ft_error": {law: laws.worst_ft(law) for law in laws.by_law},
            }
            figures["velocity"] = laws.velocity and {"temps": laws.velocity.temps, "veff": laws.velocity.veff}
        return figures | {"devices": [_device_json(comparison) for comparison in self.comparisons]}


@dataclass(frozen=True)
class RfPart(Part):
    key = "rf"
    devices: Sequence[RfAgreement]
    deembedding: str

    @property
    def figures(self) -> dict[str, object]:
        return {"deembedding": self.deembedding} | {own.name: own.figures for own in self.devices}

    @property
    def summary(self) -> list[str]:
        return [line for own in self.devices for line in own.summary]


@dataclass(frozen=True)
class ThreePortPart(Part):
    """A library's device against a three-port."""

    key = "three_port"
    found: ThreePortComparison

    @property
    def figures(self) -> dict[str, object]:
        return _three_port_json(self.found)

    @property
    def summary(self) -> list[str]:
        return [_three_port_line(self.found.name, self.found)]


@dataclass(frozen=True)
class RefinementPart(Part):
    """How a three-port refined the cards of a fit."""

    key = "three_port"
    refinement: Refinement

    @property
    def figures(self) -> dict[str, object]:
        steps = {name: _three_port_json(found) for name, found in self.refinement.steps.items()}
        return {"steps": steps, "seeds": self.refinement.seeds}

    @property
    def summary(self) -> list[str]:
        return [_three_port_line(name, found) for name, found in self.refinement.steps.items()]


def _three_port_line(name: str, found: ThreePortComparison) -> str:
    text = f"Three-port, {name}: median Y error up to {100 * found.y_error.max():.3g} %"
    if (charges := found.charge_errors) is not None:
        text += f", charges within {100 * charges.max():.2g} % of the largest gate charge"
    return f"{text}."


def _three_port_json(found: ThreePortComparison) -> dict[str, object]:
    """Errors are fractions."""
    charges = found.charge_errors
    return {
        "device": found.name,
        "folder": found.measured.folder,
        "freq": found.measured.freq,
        "y_error": found.y_error,
        "element_errors": found.element_errors,
        "charge_errors": None if charges is None else dict(zip(CHARGES, charges, strict=True)),
    }


def _device_json(comparison: RfComparison) -> dict[str, object]:
    t = comparison.two_port
    return {
        **size_json(t.geometry),
        "temp": t.temp,
        "files": t.files,
        "s_rms": dict(zip(S_NAMES, comparison.s_errors, strict=True)),
        "ft_error": comparison.ft_error,
        "id_error": comparison.id_error,
        "vg": t.vg,
        "vd": t.vd,
        "ft_measured": comparison.ft[0],
        "ft_simulated": comparison.ft[1],
    }
