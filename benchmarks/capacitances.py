"""C-V and junction accuracy on the IHP SG13G2 measurements: ``python benchmarks/capacitances.py [FIT...]``.

A FIT is the output folder of ``modelgen fit`` on all of ``$MODELGEN_DATA/ihp-sg13g2``. Without one, BSIM3 and
BSIM4 are fitted first. The figures come from the written library.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from modelgen.data.devices import Polarity
from modelgen.extract.gate import is_capacitor
from modelgen.flows.fit import fit
from modelgen.flows.load import load
from modelgen.library.dut import Dut, Symbol
from modelgen.library.writer import section_text
from modelgen.spice.pool import Pool
from modelgen.targets.parasitics import compare_parasitics

DATA = Path(os.environ["MODELGEN_DATA"])
GATE_LIMIT, JUNCTION_LIMIT = 5.0, 3.0


def written_duts(folder: Path) -> dict[Polarity, Dut]:
    text = section_text((folder / "model.lib").read_text(), "tt")
    return {polarity: Dut(Symbol(polarity.subcircuit, polarity), lambda _: text) for polarity in Polarity}


def fitted(model: str, scratch: str) -> Path:
    return fit([DATA / "ihp-sg13g2"], Path(scratch) / model, model=model).out


def main(folders: list[Path]) -> bool:
    data, met = load([DATA / "ihp-sg13g2"]), True
    print(
        "RMS errors, mean/worst over the curves. Gate: % of the curve's maximum. Junction: %. Diode: decades."
    )
    with Pool(1) as pool:
        for folder in folders:
            for polarity, dut in written_duts(folder).items():
                found = compare_parasitics(pool, dut, data.of(polarity))
                groups = {
                    "gate": [c.error for c in found.gate if not is_capacitor(c.curve)],
                    "capacitor": [c.error for c in found.gate if is_capacitor(c.curve)],
                    "junction": [c.error for c in found.junction],
                }
                figures = found.figures
                cells = [f"{name} {np.mean(e):.2f}/{np.max(e):.2f}" for name, e in groups.items()]
                cells.append(f"diode forward {figures['forward']:.2f}, reverse {figures['reverse']:.2f}")
                print(f"{folder.name} {polarity.value}: {'; '.join(cells)}")
                met &= figures["gate"] <= GATE_LIMIT and figures["junction"] <= JUNCTION_LIMIT
    print(f"gate within {GATE_LIMIT} %, junction within {JUNCTION_LIMIT} %: {'met' if met else 'MISSED'}")
    return met


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        given = [Path(name) for name in sys.argv[1:]]
        sys.exit(not main(given or [fitted(model, scratch) for model in ("bsim3", "bsim4")]))
