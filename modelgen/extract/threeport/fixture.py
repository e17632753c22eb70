"""From raw two-ports to bare ones, and the impedance under the third terminal (§3.3, §3.4)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import CubicSpline

from modelgen.arrays import Complexes, Floats
from modelgen.data.networks import Z0, Networks, s_to_y
from modelgen.errors import InputError
from modelgen.extract.deembed import Dummies, deembed, remove_leads, remove_series
from modelgen.extract.threeport import probe
from modelgen.extract.threeport.matrix import PORTS, TERMINALS, admittance
from modelgen.readers.networks.configurations import Overlap

_PAD_SEEN_IN = (("gd", 0), ("gd", 1), ("sd", 0))
"""The configuration and port whose dummies give the pad and lead of the gate, drain and source."""
_NO_RESONANCE = 10 * Z0


@dataclass(frozen=True)
class Fixture:
    """The probe, and the dummies of raw data."""

    probe: Networks
    delay: float
    opens: Mapping[str, Networks] = field(default_factory=dict)
    shorts: Mapping[str, Networks] = field(default_factory=dict)
    """Both by configuration: "gd", "gs" and "sd"."""
    leads: Mapping[str, Networks] = field(default_factory=dict)
    """Thrus by terminal, "g", "d" and "s", each with port 1 at the pad."""
    lead_open: Networks | None = None

    def __post_init__(self) -> None:
        if self.probe.s.shape[-1] != 1:
            ports = self.probe.s.shape[-1]
            raise InputError(f"has {ports} ports; the probe is a one-port measurement", self.probe.file)
        if not self.opens and (self.shorts or self.leads or self.lead_open):
            raise InputError("a short or a lead needs the open dummy too", "--open")
        if self.shorts and self.leads:
            raise InputError("give either a short or the thrus of the leads, not both", "--short")
        if self.lead_open is not None and not self.leads:
            raise InputError("is the open of leads that were not given", self.lead_open.file)

    @property
    def networks(self) -> list[Networks]:
        dummies = [*self.opens.values(), *self.shorts.values(), *self.leads.values(), self.lead_open]
        return [self.probe, *(dummy for dummy in dummies if dummy is not None)]


@dataclass(frozen=True, eq=False)
class Bare:
    """The measurements without the pads and leads of their two ports."""

    y: Mapping[str, Complexes]
    terminations: Sequence[Complexes]
    """What ends the gate, drain and source when each is the unmeasured terminal."""
    ground: Complexes | None
    """The lead from the body to ground, if a short gave it. It is still in ``y``: the probe's current
    returns through it, so it can only be removed from the whole three-port."""
    notices: Sequence[str]


def strip(grid: Overlap, fixture: Fixture) -> Bare:
    """De-embed each configuration, and fold each terminal's pad and lead into the probe."""
    freq = grid.freq
    z = _probe(fixture.probe, fixture.delay, freq)
    notices = [
        f"{own.file.name} is on another frequency grid and was interpolated"
        for own in fixture.networks
        if not own.has_grid(freq)
    ]
    if np.median(z.real) < -0.02 * Z0:
        notices.append(f"{fixture.probe.file.name}: the probe has gain; check its calibration")
    if not fixture.opens:
        return Bare({name: admittance(n.s, Z0) for name, n in grid.networks.items()}, [z] * 3, None, notices)
    y = {}
    for name, raw in grid.networks.items():
        device, _ = deembed(raw, Dummies(fixture.opens[name[:2]], fixture.shorts.get(name[:2])))
        y[name] = admittance(device.s, Z0)
        if fixture.leads:
            first, second = (_lead(fixture, terminal, freq) for terminal in name[:2])
            y[name] = remove_leads(y[name], first, second[:, ::-1, ::-1])
    ground = None
    if fixture.shorts:
        shared = {name: _lumped_leads(fixture, name, freq)[:, 0, 1] for name in PORTS}
        y = {name: remove_series(y[name], -shared[name[:2]][:, None, None] * np.ones((2, 2))) for name in y}
        ground = np.mean(list(shared.values()), axis=0)
    return Bare(
        y, [_termination(fixture, k, z, freq) for k in range(3)], ground, list(dict.fromkeys(notices))
    )


def _probe(measured: Networks, delay: float, freq: Floats) -> Complexes:
    """The probe is close to a series RLC, whose ω·z is a parabola; its S turns too fast to interpolate."""
    if not measured.has_grid(freq):
        own = measured.band(np.finfo(float).tiny, np.inf)
        z = probe.probe_impedance(own.s.mean(axis=0)[:, 0, 0], own.freq, delay, Z0)
        if len(z) > 2 and np.abs(z[1:]).max() < _NO_RESONANCE:
            return np.asarray(CubicSpline(own.freq, own.freq * z)(freq) / freq, complex)
    return probe.probe_impedance(measured.on_grid(freq).s.mean(axis=0)[:, 0, 0], freq, delay, Z0)


def _y(dummy: Networks, freq: Floats) -> Complexes:
    return s_to_y(dummy.on_grid(freq).s.mean(axis=0))


def _lead(fixture: Fixture, terminal: str, freq: Floats) -> Complexes:
    """A lead without its pads (3.6). A thru is probed from opposite sides, as GD is."""
    pads = fixture.opens["gd"] if fixture.lead_open is None else fixture.lead_open
    return _y(fixture.leads[terminal], freq) - _y(pads, freq)


def _lumped_leads(fixture: Fixture, name: str, freq: Floats) -> Complexes:
    """The short's T of impedances."""
    return np.linalg.inv(_y(fixture.shorts[name], freq) - _y(fixture.opens[name], freq)).astype(complex)


def _termination(fixture: Fixture, terminal: int, z_probe: Complexes, freq: Floats) -> Complexes:
    name, port = _PAD_SEEN_IN[terminal]
    z = probe.behind_pad(z_probe, probe.pad_admittance(_y(fixture.opens[name], freq), port))
    if fixture.shorts:
        leads = _lumped_leads(fixture, name, freq)
        return z + leads[:, port, port] - leads[:, 0, 1]
    if fixture.leads:
        return probe.behind_lead(z, _lead(fixture, TERMINALS[terminal], freq))
    return z
