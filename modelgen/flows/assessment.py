"""A library against each kind of measurement. ``fit`` and ``verify`` both take their figures from here."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device, DeviceType
from modelgen.data.per_type import plain_types
from modelgen.data.rings import MeasuredRing
from modelgen.data.three_ports import ThreePort
from modelgen.errors import InputError
from modelgen.library.dut import Dut
from modelgen.results.capacitances import CapacitancePart
from modelgen.results.parts import IvAgreement, IvPart, QaPart, SpecPart
from modelgen.results.pin_currents import LeakagePart
from modelgen.results.rf import RfAgreement, RfPart, ThreePortPart
from modelgen.results.rings import RingPart
from modelgen.screening.pin_currents import Pin, pin_currents
from modelgen.spice.pool import Pool
from modelgen.targets.iv import compare, error_floor, iv_figures
from modelgen.targets.leakage import LeakageTarget, leaking
from modelgen.targets.parasitics import compare_parasitics, parasitic_figures
from modelgen.targets.pin_currents import NAMES, PinComparison, PinTarget, pin_figure
from modelgen.targets.ring import compare_rings
from modelgen.targets.ring_account import explain
from modelgen.targets.sparams import compare_two_ports, rf_figures
from modelgen.targets.spec import spec_value
from modelgen.targets.threeport import compare_three_port, three_port_figures
from modelgen.verify.checks import Check
from modelgen.verify.judging import SpecResult, judge, ring_checks
from modelgen.verify.limits import DEFAULTS, Limits, limits_of
from modelgen.verify.qa.run import QaDevice, examine

Duts = Mapping[DeviceType, Dut]


def floor_of(data: Dataset, kind: DeviceType) -> float:
    """The smallest current in the error figures. The NMOS and PMOS of one flavour share it."""
    plain = plain_types({kind, *data.types})
    return error_floor(
        [device for device in data.devices if plain[device.type].flavour == plain[kind].flavour]
    )


def as_read(device: Device) -> Device:
    """Without what screening made of its noise. Above a floor that the user states, every reading counts."""
    curves = (replace(c, id=c.as_read, raw=None, noise=None, floor=0.0, doubtful=None) for c in device.curves)
    return replace(device, curves=tuple(curves))


def result_keys(types: Collection[DeviceType]) -> dict[DeviceType, str]:
    """A type that is alone in its polarity is listed under that polarity, whatever its flavour."""
    return {kind: plain.key for kind, plain in plain_types(types).items()}


def iv_part(
    pool: Pool, duts: Duts, data: Dataset, limits: Limits = DEFAULTS, least: float | None = None
) -> IvPart:
    by_type, checks = {}, []
    keys = result_keys(duts)
    for kind in sorted({device.type for device in data.devices}):
        dut, devices, floor = duts[kind], data.of(kind).devices, least or floor_of(data, kind)
        devices = tuple(map(as_read, devices)) if least else devices
        own = by_type[keys[kind]] = IvAgreement(dut.symbol.name, compare(pool, dut, devices, floor), floor)
        figures = list(iv_figures(own.name, own.comparisons))
        if all(figure.missing for figure in figures):
            checks.append(
                Check(
                    figures[0].group,
                    "has points to compare",
                    False,
                    detail="no measured point is above the noise",
                )
            )
        figures += [LeakageTarget(leaky, dut.symbol).run(pool, dut)] if (leaky := leaking(devices)) else []
        checks += judge(figures, limits)
    return IvPart(by_type, checks=checks)


def leakage_part(
    pool: Pool, measured: Iterable[tuple[Dut, Sequence[Device]]], limits: Limits = DEFAULTS
) -> LeakagePart:
    """The gate and body currents. Each pair is a device of the library, and measurements of its type."""
    found: dict[DeviceType, dict[Pin, list[PinComparison]]] = {}
    names: dict[DeviceType, str] = {}
    for dut, devices in measured:
        names |= {device.type: dut.symbol.name for device in devices}
        for pin in NAMES:
            if currents := pin_currents(devices, pin):
                comparisons = PinTarget(currents, dut.symbol).run(pool, dut)
                found.setdefault(devices[0].type, {}).setdefault(pin, []).extend(comparisons)
    figures = [pin_figure(names[kind], own) for kind, pins in found.items() for own in pins.values()]
    plain = plain_types(names)
    return LeakagePart({plain[kind]: pins for kind, pins in found.items()}, checks=judge(figures, limits))


def capacitance_part(
    pool: Pool, duts: Duts, data: Dataset, limits: Limits = DEFAULTS, fitted: Collection[DeviceType] = ()
) -> CapacitancePart:
    found = {kind: compare_parasitics(pool, duts[kind], data.of(kind)) for kind in sorted(duts)}
    figures = [figure for kind, own in found.items() for figure in parasitic_figures(kind.title, own)]
    plain = plain_types(found)
    return CapacitancePart(
        {plain[k]: own for k, own in found.items()}, [plain[k] for k in fitted], checks=judge(figures, limits)
    )


def rf_part(pool: Pool, duts: Duts, data: Dataset, limits: Limits = DEFAULTS) -> RfPart:
    found = [
        RfAgreement(duts[kind].symbol.name, compare_two_ports(pool, duts[kind], data.of(kind).two_ports))
        for kind in sorted({two_port.type for two_port in data.two_ports})
    ]
    figures = [figure for own in found for figure in rf_figures(own.name, own.comparisons)]
    return RfPart(found, data.deembedding, checks=judge(figures, limits))


def three_port_part(pool: Pool, dut: Dut, measured: ThreePort, limits: Limits = DEFAULTS) -> ThreePortPart:
    if dut.symbol.polarity is not measured.polarity:
        raise InputError(
            f"holds {measured.type.title} data, and {dut.symbol.name} has the other polarity", measured.folder
        )
    found = compare_three_port(pool, dut, measured)
    return ThreePortPart(found, checks=judge(three_port_figures(found), limits))


def ring_part(pool: Pool, duts: Duts, rings: Sequence[MeasuredRing], limits: Limits = DEFAULTS) -> RingPart:
    comparisons = compare_rings(pool, duts, rings)
    return RingPart(comparisons, explain(pool, duts, comparisons), checks=ring_checks(comparisons, limits))


def spec_part(
    pool: Pool,
    duts: Duts,
    rf_duts: Duts,
    supplies: Mapping[DeviceType, float | None],
    data: Dataset,
    limits: Limits = DEFAULTS,
) -> SpecPart:
    results = []
    for spec in data.specs:
        dut = (rf_duts if spec.quantity == "ft" else duts)[spec.type]
        results.append(SpecResult.of(spec, spec_value(pool, dut, spec, supplies[spec.type]), limits))
    return SpecPart(results, checks=[result.check for result in results])


def qa_part(pool: Pool, devices: Iterable[QaDevice], limits: Limits = DEFAULTS) -> QaPart:
    examined = [(device, examine(pool, device, limits_of(limits, "qa"))) for device in devices]
    return QaPart(examined, checks=[verdict.check for _, verdicts in examined for verdict in verdicts])
