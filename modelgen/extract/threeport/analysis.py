"""The whole characterisation, from bare two-ports to charges."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from modelgen.arrays import Complexes, Floats, Mask
from modelgen.data.devices import Geometry
from modelgen.errors import InputError
from modelgen.extract.deembed import remove_series
from modelgen.extract.threeport import matrix, thesis
from modelgen.extract.threeport.charges import Charges, terminal_charges
from modelgen.extract.threeport.coefficients import PHASE_ERROR, Coefficients, coefficients
from modelgen.extract.threeport.fixture import Bare
from modelgen.extract.threeport.parasitics import Junctions, estimate_gate_resistance, junctions

Method = Literal["exact", "thesis"]


@dataclass(frozen=True)
class Settings:
    """The method of ``threeport``, and what the user knows of the device.

    Parameters
    ----------
    method
        How the probe is removed: "exact", or as in the "thesis".
    rg, rd, rs
        The series resistances in Ω. By default ``rg`` is estimated from the data, and the others are 0.
    rgsh, rdsw
        The gate's sheet resistance in Ω, and source plus drain resistance in Ω·m; they give those above.
    phase_error
        In radians. It decides which coefficients are flagged as uncertain.

    Examples
    --------
    >>> settings = api.ThreePortSettings(rd=1.5, rs=1.5)
    """

    method: Method = "exact"
    rg: float | None = None
    rd: float | None = None
    rs: float | None = None
    rgsh: float | None = None
    rdsw: float | None = None
    phase_error: float = PHASE_ERROR

    def for_size(self, size: Geometry | None) -> "Settings":
        """With the resistances that follow from the process, by (4.11) and (4.12)."""
        if self.rgsh is None and self.rdsw is None:
            return self
        if size is None:
            raise InputError("need the device's size; give --w, --l and --nf", "--rgsh and --rdsw")
        rg = self.rgsh and thesis.gate_resistance(self.rgsh, size.finger, size.l, size.nf * size.m)
        contact = self.rdsw and thesis.contact_resistance(self.rdsw, size.w * size.m)
        derived = ((self.rg, rg), (self.rd, contact), (self.rs, contact))
        rg, rd, rs = (value if given is None else given for given, value in derived)
        return replace(self, rg=rg, rd=rd, rs=rs)


@dataclass(frozen=True, eq=False)
class Characterisation:
    """Everything that one set of measurements gives."""

    method: Method
    y: Complexes
    resistances: tuple[float, float, float]
    """Rg, Rd and Rs. They are taken out of ``y`` for the charges and the junctions."""
    off: Mask
    """The biases where the channel is off."""
    two_ports: Mapping[str, matrix.TwoPorts]
    """The configurations "before" the probe's removal, and after it by each method that could be used."""
    mismatch: Mapping[str, Floats]
    """For each of those, the median over the on-state biases, by frequency and diagonal element."""
    coefficients: Coefficients
    charges: Charges | None
    junctions: Junctions
    circuit: thesis.Extraction | None
    thesis_error: Floats | None
    """The median over the biases of the thesis's method's distance from the exact one, by frequency."""


def characterise(bare: Bare, bias: Floats, freq: Floats, settings: Settings) -> Characterisation:
    """The exact method always runs, and the thesis's does if ``bare`` has the SD-R device."""
    measured = {name: bare.y[name] for name in matrix.PORTS}
    y = matrix.exact(measured, bare.terminations)
    two_ports = {"before": measured, "exact": matrix.shorted(measured, y, bare.terminations)}
    found = {"exact": _grounded(y, bare)}
    rg = estimate_gate_resistance(bias, freq, found["exact"]) if settings.rg is None else settings.rg
    resistances, off = (rg or 0.0, settings.rd or 0.0, settings.rs or 0.0), thesis.is_off(y, freq)
    circuit = thesis_error = None
    if "sdr" in bare.y:
        circuit = thesis.extract(measured, bare.y["sdr"], bare.terminations, resistances, off)
        two_ports["thesis"] = circuit.two_ports
        found["thesis"] = _grounded(matrix.assemble(circuit.two_ports), bare)
        thesis_error = np.median(matrix.matrix_error(found["thesis"], found["exact"]), axis=0)
    # The thesis rebuilds all three off-state two-ports from one circuit, so there they agree by construction.
    judged = off if off.all() else ~off
    mismatch = {
        name: np.median(matrix.diagonal_mismatch(own, y)[judged], axis=0) for name, own in two_ports.items()
    }
    chosen = found[settings.method]
    inner = matrix.without_series(chosen, resistances)
    return Characterisation(
        settings.method,
        chosen,
        resistances,
        off,
        two_ports,
        mismatch,
        coefficients(chosen, freq, settings.phase_error),
        terminal_charges(bias, freq, inner),
        junctions(inner, freq),
        circuit,
        thesis_error,
    )


def _grounded(y: Complexes, bare: Bare) -> Complexes:
    return y if bare.ground is None else remove_series(y, bare.ground[:, None, None] * np.ones((3, 3)))
