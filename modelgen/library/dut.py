"""A device under test: how a bench includes a model and places an instance of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from modelgen.data.devices import Geometry, Polarity
from modelgen.models.foreign_cards import without_tunnelling
from modelgen.resources import spice_number


@dataclass(frozen=True)
class Symbol:
    """A four-pin device (d g s b) in some library."""

    name: str
    polarity: Polarity
    is_subcircuit: bool = True
    unit: float = 1.0
    """Metres in one unit of ``w`` and ``l``."""
    parameters: frozenset[str] = frozenset(["w", "l", "nf", "m", "ad", "as", "pd", "ps"])
    """The instance parameters that it takes."""
    fingers: str = "nf"
    """What it calls nf."""
    letter: str = "m"
    """Of an instance that is no subcircuit: "n" for a Verilog-A model."""

    def holds(self, geometry: Geometry) -> bool:
        """Whether there is a card for this size."""
        return True

    def instance(self, label: str, nodes: str, geometry: Geometry) -> str:
        """The netlist line of one instance; ``nodes`` is such as ``"d1 g1 0 0"``."""
        g, unit = geometry, self.unit
        # The size of a discrete part only stands in for one.
        sized = "w" in self.parameters and not g.discrete
        # Without nf, the fingers become parallel copies.
        split = 1 if "nf" in self.parameters else g.nf
        values = {"w": g.w / split / unit, "l": g.l / unit} if sized else {}
        values |= {name: n for name, n in ((self.fingers, g.nf // split), ("m", g.m * split)) if n != 1}
        for name, size, power in (("ad", g.ad, 2), ("as", g.as_, 2), ("pd", g.pd, 1), ("ps", g.ps, 1)):
            if sized and size is not None and name in self.parameters:
                values[name] = size / split / unit**power
        sizes = " ".join(f"{name}={spice_number(value)}" for name, value in values.items())
        return f"{'x' if self.is_subcircuit else self.letter}{label} {nodes} {self.name} {sizes}".rstrip()


@dataclass(frozen=True)
class Dut:
    """A symbol and the text that defines it."""

    symbol: Symbol
    library: Callable[[float], str]
    """The library text to use at a temperature in kelvin."""
    alterable: bool = False
    """See ``Job.alterable``."""

    @property
    def channel(self) -> "Dut":
        """Without gate current, which leaves through the drain too and can rival the channel's."""
        return replace(self, library=lambda temp: without_tunnelling(self.library(temp)))
