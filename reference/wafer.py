"""Make the simulated example wafer: ``python reference/wafer.py [FOLDER]``.

The currents come from stock ngspice and the BSIM4 cards in ``wafer.lib``, with mismatch and instrument noise
added from a fixed seed. Nothing of modelgen is used, and the demo fits a different model, BSIM3.
"""

import subprocess
import sys
import tempfile
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
SEED = 180
SIZES = [(10, 10), (10, 1), (10, 0.35), (10, 0.18), (1, 10), (1, 0.18), (0.3, 10), (0.3, 0.18)]
"""W and L in µm, all at 27 °C."""
ALSO_COLD_AND_HOT = [(10, 10), (10, 0.18)]
DIFFUSION = 0.45e-6

PELGROM_VTH = 2e-3  # V·µm
PELGROM_GAIN = 3e-3  # µm
NOISE_FLOOR = 2e-12  # A
NOISE_FRACTION = 3e-4


@dataclass(frozen=True)
class Setup:
    """The curves of one file, in the voltages of an NMOS."""

    name: str
    swept: str
    start: float
    stop: float
    points: int
    stepped: dict[str, tuple[float, ...]]

    def curves(self, sign: int) -> list[dict[str, float]]:
        """The fixed voltages of each curve. The first stepped one changes fastest."""
        names = list(self.stepped)[::-1]
        steps = product(*(self.stepped[name] for name in names))
        return [{name: sign * v + 0.0 for name, v in zip(names, step, strict=True)} for step in steps]

    def step(self, sign: int) -> float:
        return sign * (self.stop - self.start) / (self.points - 1)


SETUPS = [
    Setup("idvg", "vg", -0.2, 1.8, 41, {"vb": (0, -0.9, -1.8), "vd": (0.05, 1.8)}),
    Setup("idvd", "vd", 0, 1.8, 37, {"vg": (0.6, 0.9, 1.2, 1.5, 1.8), "vb": (0,)}),
]


@dataclass(frozen=True)
class Transistor:
    """One device on the wafer, with its own mismatch. Sizes are in metres."""

    kind: str
    w: float
    l: float
    dvth: float
    gain: float

    @property
    def sign(self) -> int:
        return 1 if self.kind == "nmos" else -1

    @property
    def sizes(self) -> dict[str, float]:
        area, edge = self.w * DIFFUSION, 2 * (self.w + DIFFUSION)
        return {"w": self.w, "l": self.l, "ad": area, "as": area, "pd": edge, "ps": edge, "nf": 1, "m": 1}


def simulate(device: Transistor, celsius: float, setup: Setup) -> np.ndarray:
    """By curve and point: the swept voltage and the current into the drain."""
    sign = device.sign
    sweep = f"dc {setup.swept} {sign * setup.start} {sign * setup.stop} {setup.step(sign)}"
    lines = [
        "example wafer",
        f".param dvth={device.dvth} gain={device.gain}",
        (HERE / "wafer.lib").read_text(),
        f".temp {celsius}",
        ".options gmin=1e-15 reltol=1e-6",
        *(f"v{pin} {pin} 0 0" for pin in "dgb"),
        f"m1 d g 0 b wafer_{device.kind} " + " ".join(f"{k}={v:g}" for k, v in device.sizes.items()),
        ".control",
        "set appendwrite num_threads=1",
    ]
    for fixed in setup.curves(sign):
        lines += [*(f"alter {name}={v}" for name, v in fixed.items()), sweep, "wrdata curves.txt -i(vd)"]
    with tempfile.TemporaryDirectory() as scratch:
        # No quit, on which Debian's ngspice 46 crashes. Without it the exit status says nothing.
        Path(scratch, "wafer.cir").write_text("\n".join([*lines, ".endc", ".end\n"]))
        subprocess.run(["ngspice", "-n", "-b", "wafer.cir"], cwd=scratch, check=False, capture_output=True)
        return np.loadtxt(Path(scratch, "curves.txt")).reshape(-1, setup.points, 2)


def mdm_text(device: Transistor, celsius: float, setup: Setup, curves: np.ndarray) -> str:
    """An IC-CAP file with the size and temperature in its header."""
    sign = device.sign
    ends = f"{sign * setup.start + 0.0:g} {sign * setup.stop:g} {setup.points} {setup.step(sign):g}"
    sources = {setup.swept: f"LIN 1 {ends}"}
    for order, (name, values) in enumerate(setup.stepped.items(), 2):
        listed = " ".join(f"{sign * v + 0.0:g}" for v in values)
        sources[name] = f"LIST {order} {len(values)} {listed}" if len(values) > 1 else f"CON {listed}"
    sources["vs"] = "CON 0"
    lines = [
        "! VERSION = 6.00",
        "! SIMULATED, not measured: BSIM4 with mismatch and noise, made by modelgen's reference/wafer.py",
        "BEGIN_HEADER",
        " ICCAP_INPUTS",
        *(f"  {v} V {v[1].upper()} GROUND SMU_{v[1].upper()} 0.1 {how}" for v, how in sources.items()),
        " ICCAP_OUTPUTS",
        "  id I D GROUND SMU_D B",
        " ICCAP_VALUES",
        '  COMMENT "simulated"',
        f'  TYPE "{sign}"',
        f'  TEMP "{celsius:g}"',
        *(f'  MAIN.{name.upper()} "{value:g}"' for name, value in device.sizes.items()),
        "END_HEADER",
    ]
    for fixed, curve in zip(setup.curves(sign), curves, strict=True):
        lines += ["", "BEGIN_DB", *(f" ICCAP_VAR {name} {v:g}" for name, v in (fixed | {"vs": 0}).items())]
        lines += [f" #{setup.swept} id", *(f" {round(v, 6) + 0.0:g} {i:.4e}" for v, i in curve), "END_DB"]
    return "\n".join([*lines, ""])


def main(folder: Path) -> None:
    random = np.random.default_rng(SEED)
    folder.mkdir(parents=True, exist_ok=True)
    for kind, (w, l) in product(("nmos", "pmos"), SIZES):
        dvth, excess = random.normal(0, np.array([PELGROM_VTH, PELGROM_GAIN]) / np.sqrt(w * l))
        device = Transistor(kind, w * 1e-6, l * 1e-6, dvth, 1 + excess)
        for celsius, setup in product((27, -40, 125) if (w, l) in ALSO_COLD_AND_HOT else (27,), SETUPS):
            curves = simulate(device, celsius, setup)
            curves[..., 1] += random.normal(0, np.hypot(NOISE_FLOOR, NOISE_FRACTION * curves[..., 1]))
            name = f"{kind}_w{w:g}u_l{l:g}u_{celsius}C_{setup.name}".replace(".", "p").replace("-", "m")
            (folder / f"{name}.mdm").write_text(mdm_text(device, celsius, setup, curves), newline="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE / "wafer")
