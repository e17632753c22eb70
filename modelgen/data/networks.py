"""Measured S-parameters. A file's biases share one array; scikit-rf does the conversions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from modelgen.arrays import Complexes, Floats, Indices, Mask
from modelgen.data.units import engineering
from modelgen.errors import InputError

Z0 = 50.0
"""Every network is held at this reference impedance, whatever its file had."""
_SAME_FREQUENCY = 1e-6
_LARGEST_S = 1e6


@dataclass(frozen=True, eq=False)
class Networks:
    """The networks of one file, one a bias, on one ascending frequency grid."""

    file: Path
    freq: Floats
    s: Complexes
    """By bias, frequency, port and port."""
    variables: Mapping[str, Floats] = field(default_factory=dict)
    """Voltages and currents by lower-case name, one value a bias, signed as in the file."""
    ports: tuple[str, ...] = ()
    """The terminal at each port, such as ``("g", "d")``, if the file says."""
    values: Mapping[str, str] = field(default_factory=dict)
    """What the header or the comments state, by upper-case name."""
    comments: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    """What the reader assumed or passed over."""

    def __len__(self) -> int:
        return len(self.s)

    @property
    def y(self) -> Complexes:
        """Admittances, shaped like ``s``; computed at each use."""
        return s_to_y(self.s)

    def with_y(self, y: Complexes) -> "Networks":
        return replace(self, s=y_to_s(y))

    def network(self, bias: int = 0) -> Any:
        """One bias as a ``skrf.Network``."""
        frequency = skrf.Frequency.from_f(self.freq, unit="Hz")
        return skrf.Network(frequency=frequency, s=self.s[bias], z0=Z0, name=self.file.stem)

    def biases(self, which: Indices | Mask) -> "Networks":
        return replace(self, s=self.s[which], variables={k: v[which] for k, v in self.variables.items()})

    def band(self, low: float, high: float) -> "Networks":
        """The frequencies from ``low`` to ``high``."""
        inside = _within(self.freq, low, high)
        return replace(self, freq=self.freq[inside], s=self.s[:, inside])

    def flipped(self) -> "Networks":
        """With the ports in the opposite order."""
        return replace(self, s=self.s[..., ::-1, ::-1], ports=self.ports[::-1])

    def has_grid(self, freq: Floats) -> bool:
        """Whether each of ``freq`` was measured."""
        above = np.searchsorted(self.freq, freq * (1 - _SAME_FREQUENCY)).clip(max=len(self.freq) - 1)
        return bool(np.allclose(self.freq[above], freq, rtol=_SAME_FREQUENCY, atol=0))

    def on_grid(self, freq: Floats) -> "Networks":
        """Interpolated linearly in S, which is smooth where Y and Z have poles. Never extrapolated."""
        if not _within(freq, *self.span).all():
            wanted = describe_band(freq)
            raise InputError(f"covers {describe_band(self.freq)}, and {wanted} is needed", self.file)
        position = np.interp(freq, self.freq, np.arange(len(self.freq)))
        below = position.astype(np.intp)
        above, share = np.minimum(below + 1, len(self.freq) - 1), (position - below)[:, None, None]
        return replace(self, freq=freq, s=(1 - share) * self.s[:, below] + share * self.s[:, above])

    @property
    def span(self) -> tuple[float, float]:
        return float(self.freq[0]), float(self.freq[-1])


def _within(freq: Floats, low: float, high: float) -> Mask:
    return (freq >= low * (1 - _SAME_FREQUENCY)) & (freq <= high * (1 + _SAME_FREQUENCY))


def checked(networks: Networks) -> Networks:
    """A reader's result with its frequencies in order and none twice; refuses values that are not finite."""
    if not networks.s.size:
        raise InputError("holds no network data", networks.file)
    if not (np.isfinite(networks.s).all() and np.isfinite(networks.freq).all() and networks.freq.min() >= 0):
        raise InputError("holds a negative frequency, or a value that is not finite", networks.file)
    if max(np.abs(networks.s.real).max(), np.abs(networks.s.imag).max()) > _LARGEST_S:
        raise InputError(
            f"holds an S-parameter above {_LARGEST_S:g}, such as an overflow mark", networks.file
        )
    freq, first = np.unique(networks.freq, return_index=True)
    return replace(networks, freq=freq, s=networks.s[:, first])


def describe_band(freq: Floats) -> str:
    return f"{engineering(freq[0], 'Hz')} to {engineering(freq[-1], 'Hz')}"


def convert(function: Callable[..., Any], matrices: Complexes, *arguments: object) -> Complexes:
    """One of scikit-rf's conversions, on a stack of matrices of any shape."""
    flat = np.asarray(matrices, complex).reshape(-1, *matrices.shape[-2:])
    return np.asarray(function(flat, *arguments), np.complex128).reshape(matrices.shape)


def s_to_y(s: Complexes) -> Complexes:
    return convert(skrf.network.s2y, s, Z0)


def y_to_s(y: Complexes) -> Complexes:
    return convert(skrf.network.y2s, y, Z0)
