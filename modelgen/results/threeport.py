"""The outcome of ``modelgen threeport``: its summary and its ``result.json``."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from modelgen.arrays import Complexes
from modelgen.data.networks import describe_band
from modelgen.data.three_ports import ThreePort
from modelgen.data.units import engineering
from modelgen.extract.threeport.analysis import Characterisation
from modelgen.extract.threeport.coefficients import quasi_static_index
from modelgen.extract.threeport.parasitics import zero_bias_row
from modelgen.readers.networks.threeport import RESULT_KIND
from modelgen.results.blocks import Table
from modelgen.results.envelope import envelope

_THESIS_LIMIT = 15e9


@dataclass(frozen=True, eq=False)
class ThreePortResult:
    """What one ``modelgen threeport`` run found."""

    device: ThreePort
    found: Characterisation
    terminations: Sequence[Complexes]
    hashes: Mapping[Path, str]
    notices: Sequence[str]

    @property
    def report(self) -> Path:
        return self.device.folder / "report.html"

    @property
    def diagonal(self) -> Table:
        """The twice-measured elements at a few frequencies."""
        freq, mismatch = self.device.freq, self.found.mismatch
        shown = {quasi_static_index(freq), int(np.argmin(np.abs(freq - _THESIS_LIMIT))), len(freq) - 1}
        header = ["frequency", "probe removed by", "ygg %", "ydd %", "yss %"]
        rows = [
            [engineering(freq[k], "Hz"), "nothing" if name == "before" else name, *(100 * gap[k]).tolist()]
            for k in sorted(shown)
            for name, gap in mismatch.items()
        ]
        return Table(header, rows, "Median mismatch of the twice-measured elements, with the channel on")

    @property
    def summary(self) -> list[str]:
        device, found, top = self.device, self.found, self.device.top
        low, gm = quasi_static_index(device.freq), found.coefficients.gm[top]
        size = f" {device.geometry.label}" if device.geometry else ""
        lines = [
            f"{device.type.title}{size}: {len(device.bias)} biases, {describe_band(device.freq)}, "
            f"{found.method} method",
            "series resistances, taken out for the charges and junctions: "
            + ", ".join(f"R{t} = {r:.3g} Ω" for t, r in zip("gds", found.resistances, strict=True)),
            f"gm and gms differ by {100 * abs(found.coefficients.nqs[top, -1]):.3g} % at "
            f"{engineering(device.freq[-1], 'Hz')}, {device.describe(top)}, where gm is "
            f"{100 * gm[-1] / gm[low]:.3g} % of its value at {engineering(device.freq[low], 'Hz')}",
        ]
        if (row := zero_bias_row(device.bias, found.off)) is not None:
            j = found.junctions
            lines.append(
                f"junctions at {device.describe(row)}: Cjd = {engineering(j.cjd[row], 'F')}, "
                f"Cjs = {engineering(j.cjs[row], 'F')}, Rsub = {engineering(j.rsub[row], 'Ω')}"
            )
        if found.charges:
            lines.append(
                f"largest gate charge {engineering(found.charges.largest[low], 'C')} at "
                f"{engineering(device.freq[low], 'Hz')}; the integration paths differ by up to "
                f"{100 * found.charges.path_difference[low].max():.2g} % of it"
            )
        return lines


def result_json(result: ThreePortResult) -> dict[str, object]:
    device, found, charges = result.device, result.found, result.found.charges
    row = zero_bias_row(device.bias, found.off)
    content = {
        "method": found.method,
        "device": {
            "polarity": device.polarity.value,
            "geometry": asdict(device.geometry) if device.geometry else None,
            "temp": device.temp,
            "flavour": device.flavour,
        },
        "biases": len(device.bias),
        "freq": device.freq,
        "resistances": dict(zip(("rg", "rd", "rs"), found.resistances, strict=True)),
        "diagonal_mismatch": {
            name: dict(zip(("ygg", "ydd", "yss"), gap.T, strict=True)) for name, gap in found.mismatch.items()
        },
        "thesis_against_exact": found.thesis_error,
        "junctions": None
        if row is None
        else {"bias": device.bias[row], **{name: v[row] for name, v in vars(found.junctions).items()}},
        "nqs": {"bias": device.bias[device.top], "gm_against_gms": found.coefficients.nqs[device.top]},
        "charges": charges
        and {
            "origin": charges.origin,
            "path": charges.path,
            "largest_qg": charges.largest,
            "path_difference": dict(zip(("qg", "qd", "qs", "qb"), charges.path_difference.T, strict=True)),
        },
    }
    return envelope(RESULT_KIND, content, hashes=result.hashes, notices=result.notices)
