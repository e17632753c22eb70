"""The sections that each kind of measurement adds to a report."""

from collections.abc import Iterator, Sequence

from modelgen.data.specs import UNITS
from modelgen.data.units import engineering
from modelgen.report import threeport_comparison
from modelgen.report.capacitances import parasitic_sections
from modelgen.report.iv import comparison_sections
from modelgen.report.laws import law_section
from modelgen.report.pin_currents import pin_section
from modelgen.report.qa import outcome_flag, qa_section
from modelgen.report.rf import comparison_section, law_blocks, velocity_plot
from modelgen.report.rings import ring_section
from modelgen.results.blocks import Block, Section, Table, Text
from modelgen.results.capacitances import CapacitancePart
from modelgen.results.conversion import BetweenPart
from modelgen.results.laws import LawPart
from modelgen.results.parts import IvPart, Part, QaPart, SpecPart
from modelgen.results.pin_currents import LeakagePart
from modelgen.results.rf import RefinementPart, RfAgreement, RfPart, ThreePortPart
from modelgen.results.rings import RingPart, TrimPart
from modelgen.verify.judging import SpecResult


def part_sections(part: Part) -> list[Section]:
    lead = [Text(line) for line in part.summary]
    match part:
        case BetweenPart():
            found = comparison_sections([c for own in part.by_type.values() for c in own.comparisons])
            return [Section("Sizes that were not fitted", [*lead, *found])]
        case IvPart():
            return comparison_sections([c for own in part.by_type.values() for c in own.comparisons])
        case LeakagePart() if lead:
            pins = (
                pin_section(k.title, own) for k, by_pin in part.by_type.items() for own in by_pin.values()
            )
            return [Section("Gate and body currents", [*lead, *pins])]
        case CapacitancePart() if lead:
            notes = [*map(Text, part.agreement), *(Text(line, "warning") for line in part.defaults)]
            curves = (s for kind, own in part.by_type.items() for s in parasitic_sections(kind.title, own))
            return [Section("Capacitances and junctions", [*notes, *curves])]
        case LawPart():
            return [law_section(part.compared)]
        case RfPart():
            return [_rf_section(own, part.deembedding) for own in part.devices]
        case ThreePortPart() | RefinementPart():
            return [Section("Three-port admittances", [*lead, *_three_port_blocks(part)])]
        case RingPart() | TrimPart():
            return [ring_section(part)]
        case SpecPart():
            return [_spec_section(part.results)]
        case QaPart():
            return [qa_section(part.examined)]
    return []


def _rf_section(own: RfAgreement, deembedding: str) -> Section:
    blocks: list[Block] = [
        Text(f"{own.summary[0]}. De-embedding: {deembedding}. Points are measured and lines simulated.")
    ]
    if laws := own.laws:
        velocity = [velocity_plot(laws.velocity)] if laws.velocity else []
        blocks.append(Section(f"{own.name} against temperature", [*law_blocks(laws), *velocity]))
    return comparison_section(own.name, own.comparisons, blocks)


def _three_port_blocks(part: ThreePortPart | RefinementPart) -> Iterator[Block]:
    steps = {part.found.name: part.found} if isinstance(part, ThreePortPart) else part.refinement.steps
    yield threeport_comparison.error_plot(steps)
    if isinstance(part, RefinementPart) and part.refinement.seeds:
        card = part.refinement.rf.card
        rows = [
            [name, value, card.values[name], card.parameters[name].unit]
            for name, value in part.refinement.seeds.items()
        ]
        yield Table(["parameter", "seed", "fitted", "unit"], rows, "Taken straight from the matrix")
    yield from threeport_comparison.comparison_sections(list(steps.values())[-1])


def _spec_section(results: Sequence[SpecResult]) -> Section:
    rows = []
    for result in results:
        figures = (result.value, result.spec.target, result.low, result.high)
        cells = (v if v is None else engineering(v, UNITS[result.spec.quantity]) for v in figures)
        rows.append([outcome_flag(result.check), result.spec.label, *cells])
    header = ["result", "figure", "simulated", "target", "min", "max"]
    return Section("Specs", [Table(header, rows, "PMOS figures are magnitudes.")])
