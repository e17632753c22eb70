"""A row of a family's parameter table, and the process scales that its numbers are given in."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from modelgen.data.devices import Geometry, Polarity
from modelgen.readers.settings import Strict

Coverage = Literal[
    "lengths",
    "widths",
    "temperatures",
    "body_biases",
    "drain_biases",
    "subthreshold",
    "turn_on",
    "gidl",
    "gate_current",
    "body_tunnelling",
    "ionisation",
]
"""What the data must vary, or show, to determine a parameter."""

Scale = Literal["tox", "vdd", "lmin", "wmin"]

SIZE_PREFIXES = ("l", "w", "p")
"""BSIM's size terms: ``x + lx/Leff + wx/Weff + px/(Leff·Weff)``, with sizes in µm."""


@dataclass(frozen=True)
class Process:
    """One device type's oxide, supply and measured sizes. Widths are of one finger."""

    tox: float
    vdd: float
    lmin: float
    lmax: float
    wmin: float
    wmax: float
    depletion: float = 0.0
    """The threshold of a device that is on at zero gate voltage, which is negative; otherwise zero."""
    gate_limit: float = 0.0
    """The highest gate voltage of such a device, whose ``vdd`` is for the drain."""
    discrete: bool = False
    """The one size stands in for an unknown one."""

    @property
    def vgmax(self) -> float:
        """The gate voltage that turns the device fully on."""
        return self.gate_limit if self.depletion else self.vdd

    def to_json(self) -> dict[str, float]:
        """Without what is usual, so that the names of stored checkpoints, which hash it, stay the same."""
        return {name: value for name, value in asdict(self).items() if value}

    def including(self, sizes: Iterable[Geometry]) -> "Process":
        """With the range of sizes widened to hold these."""
        widths, lengths = zip(
            (self.wmin, self.lmin), (self.wmax, self.lmax), *((s.finger, s.l) for s in sizes), strict=True
        )
        return replace(self, lmin=min(lengths), lmax=max(lengths), wmin=min(widths), wmax=max(widths))


class Parameter(Strict):
    """One parameter. In a table, numbers are multiples of the process scales named in ``per``."""

    meaning: str
    unit: str = ""
    default: float
    pmos: float | None = None
    """The default for PMOS, if it differs."""
    bounds: tuple[float, float]
    scale: PositiveFloat | None = None
    """A change that matters. Without one, the parameter is positive and is fitted as its logarithm."""
    ratio: float = Field(math.e, gt=1)
    """For such a parameter, the factor that matters."""
    per: dict[Scale, float] = {}
    """Powers of process scales: ``{tox = 2}`` multiplies default, bounds and scale by tox²."""
    grows: dict[Scale | Literal["cold"], PositiveFloat] = {}
    """``{vdd = 3.6}`` widens the bounds and the scale in proportion to a supply above 3.6 V.
    ``cold`` stands for 300 K over the card's nominal temperature."""
    follows_depletion: bool = False
    """The default and the bounds move down by a depletion device's threshold."""
    at_bound: dict[Literal["low", "high"], str] = {}
    """The likely cause of ending at that bound, if it deserves a warning. The sides are an NMOS's."""
    signed: bool = False
    """Negative for PMOS."""
    sized: bool = False
    """Takes BSIM's length, width and area terms."""
    needs: dict[Coverage, int] = {}
    card: bool = True
    """Goes on the ``.model`` line. Otherwise only the template uses it."""
    since: int = 1
    """The release that added it to its family. While it has its default, it changes no checkpoint's name."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        low, high = self.bounds
        if not low < high:
            raise ValueError("the lower bound must be below the upper")
        if self.scale is None and low <= 0:
            raise ValueError("needs a scale, since its bounds do not keep it positive")
        return self

    def for_process(self, process: Process, polarity: Polarity, tnom: float = 300.0) -> "Parameter":
        """The same parameter in SI numbers."""
        factor = math.prod(getattr(process, name) ** power for name, power in self.per.items())
        sign = polarity.sign if self.signed else 1
        default = self.pmos if polarity is Polarity.P and self.pmos is not None else self.default
        scales = vars(process) | {"cold": 300 / tnom}
        growth = max([1.0, *(scales[name] / usual for name, usual in self.grows.items())])
        shift = process.depletion if self.follows_depletion else 0.0
        least, most = self.bounds
        bounds = (least / growth if least > 0 else least * growth, most * growth if most > 0 else most)
        low, high = sorted(sign * (factor * bound + shift) for bound in bounds)
        scale = self.scale and factor * growth * self.scale
        update = {"default": sign * (factor * default + shift), "bounds": (low, high), "scale": scale}
        plain = {"per": {}, "grows": {}, "follows_depletion": False, "signed": False, "pmos": None}
        return self.model_copy(update=update | plain)
