"""The cards of six MOSIS test reports, read as printed, against each report's own lot averages.

MOSIS does not say how it measures Vth; here it is extrapolated from the largest gm at 50 mV. Idss is at the
supply of the report's ring. ngspice's BSIM3 3.1 ignores XL, so each figure is also given with XL added to the
drawn length, as HSPICE would. A card is from one wafer, and the figures are averages over the lot.

The rings' sizes are not published, so one inverter stands in for all, and only the trend means anything.

Last, each card is tuned to its report's Vth of the short and the large device, and Idss of the short one.
"""

import os
import re
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

from modelgen import api
from modelgen.cli.printing import print_table
from modelgen.data.devices import Geometry, Polarity
from modelgen.data.rings import Ring, with_diffusion
from modelgen.data.specs import Spec
from modelgen.library.foreign import Library, Transistor
from modelgen.spice.pool import Pool
from modelgen.spice.ring import simulate_rings
from modelgen.targets.spec import spec_value

STAGES = 31
WIDTHS = {Polarity.N: 12, Polarity.P: 24}
"""In λ, which is half the shortest drawn length."""
DIFFUSION = 5


@dataclass(frozen=True)
class Report:
    path: Path
    run: str
    text: str
    devices: dict[Polarity, Transistor]
    vdd: float
    frequency: float

    @classmethod
    def read(cls, path):
        text, library = path.read_text(), Library.read(path)
        vdd, megahertz = re.search(r"\(31-stage,([\d.]+)V\)\s+([\d.]+)\s+MHz", text).groups()
        devices = {polarity: library.transistor(polarity) for polarity in Polarity}
        return cls(path, path.name[:4], text, devices, float(vdd), 1e6 * float(megahertz))

    def figure(self, structure, name, polarity):
        """A test structure's size, and the magnitude of one of its figures."""
        pattern = rf"^ {structure} +([\d.]+)/([\d.]+).*\n(?:  .*\n)*?  {name} +(\S+) +(\S+)"
        w, l, nmos, pmos = map(float, re.search(pattern, self.text, re.MULTILINE).groups())
        return Geometry(w * 1e-6, l * 1e-6), abs(nmos if polarity is Polarity.N else pmos)

    def with_xl(self, size, polarity):
        return replace(size, l=size.l + (self.devices[polarity].cards[0].number("xl") or 0))


def transistor_row(pool, report, polarity):
    dut, row = report.devices[polarity].dut, {}
    for structure in ("MINIMUM", "SHORT", "LARGE"):
        size, vth = report.figure(structure, "Vth", polarity)
        row[f"Vth {structure.lower()}"] = vth
        row[f"Δ {structure.lower()} mV"] = round(
            1e3 * (spec_value(pool, dut, Spec("vth", polarity, size, extrapolated=True)) - vth)
        )
    size, idss = report.figure("SHORT", "Idss", polarity)
    row["Idss µA/µm"] = idss
    for name, drawn in (("Δ %", size), ("Δ % with XL", report.with_xl(size, polarity))):
        row[name] = round(
            100 * (spec_value(pool, dut, Spec("idsat", polarity, drawn), report.vdd) / size.w / idss - 1), 1
        )
    return row


def ring_frequencies(pool, report):
    """As printed, and with XL."""
    half = report.figure("SHORT", "Vth", Polarity.N)[0].l / 2
    drawn = {p: with_diffusion(Geometry(WIDTHS[p] * half, 2 * half), DIFFUSION * half) for p in Polarity}
    shifted = {p: report.with_xl(size, p) for p, size in drawn.items()}
    rings = [Ring(STAGES, *sizes.values(), report.vdd) for sizes in (drawn, shifted)]
    found = simulate_rings(pool, *(device.dut for device in report.devices.values()), rings)
    return half, *(1 / (2 * STAGES * ring.delay) for ring in found)


def tuned_row(report, folder):
    """The worst errors before and after, and the QA rules that only the tuned cards fail."""
    lines = ["quantity,type,w_um,l_um,method,target,unit"]
    for polarity in Polarity:
        for structure, name, unit in (
            ("SHORT", "Vth", "V"),
            ("LARGE", "Vth", "V"),
            ("SHORT", "Idss", "uA/um"),
        ):
            size, value = report.figure(structure, name, polarity)
            lines.append(f"{name},{polarity},{1e6 * size.w:g},{1e6 * size.l:g},max-gm,{value},{unit}")
    (folder / "targets.csv").write_text("\n".join(lines))
    result = api.tune(report.path, targets=folder / "targets.csv", vdd=report.vdd, jobs=1)
    print(report.run, "; ".join(" ".join(row) for row in result.change_rows), flush=True)
    volts, amps = (
        np.array([[o.target, o.before, o.after] for o in result.outcomes if o.unit == unit]) for unit in "VA"
    )
    errors = (1e3 * (volts[:, 1:] - volts[:, :1]), 100 * (amps[:, 1:] / amps[:, :1] - 1))
    broken = [notice for notice in result.notices if "only the tuned" in notice]
    return [
        report.run,
        *np.ravel([np.abs(e).max(axis=0) for e in errors]).tolist(),
        "; ".join(broken) or "none",
    ]


def main():
    folder = Path(os.environ.get("MODELGEN_DATA", "")) / "mosis-reports"
    reports = [Report.read(path) for path in sorted(folder.glob("*-params.txt"))]
    if not reports:
        sys.exit("MODELGEN_DATA does not name a folder that holds mosis-reports")
    with Pool(1) as pool:
        rows = {(r.run, p.name): transistor_row(pool, r, p) for r in reports for p in Polarity}
        rings = [(r.run, r.vdd, r.frequency, *ring_frequencies(pool, r)) for r in reports]
    header = ["run", "type", *next(iter(rows.values()))]
    print_table(
        header, [[*key, *row.values()] for key, row in rows.items()], "The report, and simulated less it"
    )
    for name in (name for name in header if name.startswith("Δ")):
        errors = np.abs([row[name] for row in rows.values()])
        print(f"{name}: mean size {errors.mean():.3g}, largest {errors.max():.3g}")

    rings.sort(key=lambda ring: ring[2])
    print_table(
        ["run", "λ µm", "Vdd", "measured MHz", "simulated", "with XL", "simulated/measured"],
        [[run, half * 1e6, vdd, f / 1e6, s / 1e6, x / 1e6, s / f] for run, vdd, f, half, s, x in rings],
        f"{STAGES} unloaded stages, L 2λ, Wn {WIDTHS[Polarity.N]}λ, Wp {WIDTHS[Polarity.P]}λ, "
        f"{DIFFUSION}λ of diffusion: a trend only",
    )
    measured, simulated = (np.log([ring[k] for ring in rings]) for k in (2, 4))
    print(f"rank correlation {spearmanr(measured, simulated)[0]:.2f}")
    print(f"correlation of the logarithms {np.corrcoef(measured, simulated)[0, 1]:.3f}")

    with tempfile.TemporaryDirectory() as scratch:
        tuned = [tuned_row(report, Path(scratch)) for report in reports]
    header = ["run", "Vth mV before", "after", "Idss % before", "after", "new failures of model QA"]
    print_table(header, tuned, "Tuned to the report: the worst errors")


if __name__ == "__main__":
    main()
