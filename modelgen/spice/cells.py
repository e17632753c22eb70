"""The netlist lines of a ring's stages, made of any library's devices."""

from dataclasses import dataclass

from modelgen.data.cells import GROUND, INPUT, OUTPUT, SUPPLY, Cell
from modelgen.data.devices import Polarity
from modelgen.data.rings import Ring
from modelgen.library.dut import Dut
from modelgen.resources import spice_number


@dataclass(frozen=True)
class Placer:
    nmos: Dut
    pmos: Dut

    def library(self, temp: float) -> str:
        """Two devices of one library bring the same text, which must be there only once."""
        return "\n".join(dict.fromkeys(dut.library(temp) for dut in (self.nmos, self.pmos)))

    def cell(self, cell: Cell, label: str, gate: str, output: str) -> list[str]:
        pins = {INPUT: gate, OUTPUT: output, SUPPLY: "supply", GROUND: "0"}

        def nodes(names: tuple[str, ...]) -> str:
            return " ".join(pins.get(name, f"{label}_{name}") for name in names)

        symbols = {Polarity.N: self.nmos.symbol, Polarity.P: self.pmos.symbol}
        return [
            *(
                symbols[f.polarity].instance(f"{label}_{k}", nodes(f.nodes), f.size)
                for k, f in enumerate(cell.fets)
            ),
            *(
                f"{p.kind}{label}_{k} {nodes(p.nodes)} {spice_number(p.value)}"
                for k, p in enumerate(cell.passives)
            ),
        ]

    def stage(self, ring: Ring, cell: Cell, driven: Cell, gate: str, output: str) -> list[str]:
        """A cell with its wire and its fan-out of ``driven``. ``output`` is the far end of the wire."""
        ends = [f"{output}_near", output] if ring.resistance else [output]
        lines = self.cell(cell, f"s{output}", gate, ends[0])
        if ring.resistance:
            lines.append(f"rwire{output} {' '.join(ends)} {spice_number(ring.resistance)}")
        if ring.load:
            lines += [f"cwire{end} {end} 0 {spice_number(ring.load / len(ends))}" for end in ends]
        if ring.fanout > 1:
            lines += self.cell(driven.in_parallel(ring.fanout - 1), f"f{output}", output, f"f{output}")
        return lines
