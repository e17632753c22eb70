"""Removing pads and leads from on-wafer two-ports.

The functions on arrays take admittances of any leading shape, and dummies that broadcast against them.
"""

from dataclasses import dataclass, fields

import numpy as np
import skrf

from modelgen.arrays import Complexes
from modelgen.data.networks import Z0, Networks, convert, describe_band, s_to_y, y_to_s
from modelgen.errors import InputError


def remove_open(y: Complexes, y_open: Complexes) -> Complexes:
    """Pads in parallel with the device: Umashankar (3.4)."""
    return y - y_open


def remove_series(y: Complexes, z: Complexes) -> Complexes:
    """(Y⁻¹ − Z)⁻¹, in a form that holds when Y is singular. A negative Z adds the impedances."""
    return np.linalg.solve(np.eye(y.shape[-1]) - y @ z, y).astype(np.complex128)


def remove_open_short(y: Complexes, y_open: Complexes, y_short: Complexes) -> Complexes:
    """Pads in parallel, then lumped leads in series."""
    return remove_series(y - y_open, np.linalg.inv(y_short - y_open).astype(np.complex128))


def remove_leads(y: Complexes, y_input: Complexes, y_output: Complexes) -> Complexes:
    """Distributed leads in cascade, all without pads: Umashankar (3.7) and (3.8).

    Each lead is oriented as it lies in the chain, so the output lead has its port 1 at the device.
    """
    chain, first, last = (convert(skrf.network.s2a, y_to_s(part), Z0) for part in (y, y_input, y_output))
    return s_to_y(convert(skrf.network.a2s, np.linalg.inv(first) @ chain @ np.linalg.inv(last), Z0))


@dataclass(frozen=True)
class Dummies:
    """An open alone, an open and a short, or an open and the thru of each lead."""

    open: Networks
    short: Networks | None = None
    input_lead: Networks | None = None
    output_lead: Networks | None = None
    lead_open: Networks | None = None
    """The pads of the lead dummies, if they are not those of ``open``: Umashankar (3.6)."""

    def __post_init__(self) -> None:
        if (self.input_lead is None) != (self.output_lead is None):
            raise InputError("the lead cascade needs the thru of both leads")
        if self.short is not None and self.input_lead is not None:
            raise InputError("give either a short or the thrus of the leads, not both")
        if self.lead_open is not None and self.input_lead is None:
            raise InputError("is the open of lead dummies that were not given", self.lead_open.file)

    @property
    def method(self) -> str:
        return "open-short" if self.short else "pads and lead cascade" if self.input_lead else "open"

    @property
    def given(self) -> dict[str, Networks]:
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) is not None}


def deembed(measured: Networks, dummies: Dummies) -> tuple[Networks, list[str]]:
    """The device alone, over the band that every dummy covers, and notices for the user."""
    measured, notices = _common_band(measured, list(dummies.given.values()))
    y = {name: s_to_y(d.on_grid(measured.freq).s.mean(axis=0)) for name, d in dummies.given.items()}
    if dummies.short and np.trace(np.abs(y["short"][0])) <= 2 * np.trace(np.abs(y["open"][0])):
        cause = f"does not conduct like a short beside the open {dummies.open.file.name}; are they exchanged?"
        raise InputError(cause, dummies.short.file)
    try:
        if dummies.short:
            return measured.with_y(remove_open_short(measured.y, y["open"], y["short"])), notices
        device = remove_open(measured.y, y["open"])
        if dummies.input_lead:
            pads = y.get("lead_open", y["open"])
            device = remove_leads(device, y["input_lead"] - pads, y["output_lead"] - pads)
        return measured.with_y(device), notices
    except np.linalg.LinAlgError as error:
        raise InputError(
            "cannot be de-embedded with these dummies: a matrix is singular", measured.file
        ) from error


def _common_band(measured: Networks, dummies: list[Networks]) -> tuple[Networks, list[str]]:
    for networks in (measured, *dummies):
        if networks.s.shape[-1] != 2:
            raise InputError(f"has {networks.s.shape[-1]} port(s); de-embedding needs two", networks.file)
    kept = measured
    for dummy in dummies:
        kept = kept.band(*dummy.span)
        if not len(kept.freq):
            bands = f"{describe_band(dummy.freq)}, and {measured.file.name} {describe_band(measured.freq)}"
            raise InputError(f"no frequencies in common: it covers {bands}", dummy.file)
    notices = [
        f"{dummy.file.name} is on another frequency grid and was interpolated"
        for dummy in dummies
        if not dummy.has_grid(kept.freq)
    ]
    if len(kept.freq) < len(measured.freq):
        lost = len(measured.freq) - len(kept.freq)
        notices.append(
            f"{measured.file.name}: {lost} frequencies lie outside the dummies' band and were left out; "
            f"{describe_band(kept.freq)} remains"
        )
    return kept, notices
