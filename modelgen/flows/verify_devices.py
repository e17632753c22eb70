"""The devices of a library that a verification examines, and the measurements that each can be given."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Geometry, Polarity
from modelgen.data.per_type import PerType, check_scopes, for_type
from modelgen.errors import InputError
from modelgen.library.deck import listing
from modelgen.library.dut import Dut
from modelgen.library.foreign import Library, Transistor
from modelgen.library.matching import find_transistor, own_types
from modelgen.library.sections import following_temperature
from modelgen.readers.text import read_text
from modelgen.spice.inquiry import Place, refusals
from modelgen.spice.pool import Pool
from modelgen.spice.structures import cv_sweep, host_channel
from modelgen.verify.checks import Check
from modelgen.verify.loading import refusal_checks
from modelgen.verify.scope import QaRange, Scope, qa_range

Names = Mapping[Polarity, PerType[str] | None]
"""The user's choice among the library's devices."""


@dataclass(frozen=True)
class Candidate:
    """One device of the library."""

    device: Transistor
    dut: Dut
    rf_dut: Dut
    """Its RF subcircuit if it has one, and else the same."""
    range: QaRange


def find_candidates(
    library: Library, names: Names, data: Dataset, scope: Scope, only_asked: bool = False
) -> tuple[dict[DeviceType, Candidate], list[str]]:
    """A device for each type in ``data``; and for QA alone, the others that the user names or modelgen wrote.

    Of anyone else's library, a polarity that was neither named nor measured is examined if it has one device.
    With ``only_asked``, a polarity that was neither is left out.
    """
    found: dict[DeviceType, Candidate] = {}
    notices, written = list[str](), own_types(library)

    def add(kind: DeviceType, name: str | None, alone: bool = True) -> None:
        device = find_transistor(library, kind, name, alone)
        found[kind] = _candidate(library, device, kind, data.of(kind), scope, named=bool(name))
        notices.extend(device.notices)

    for polarity in Polarity:
        measured = [kind for kind in data.all_types if kind.polarity is polarity]
        given, known = names[polarity], library.names(polarity)
        check_scopes(given, measured or [DeviceType(polarity)], f"--{polarity}")
        for kind in measured:
            # A name without a type is for the unlabelled measurements, or for the only ones.
            alone = len(measured) == 1
            own = {k: v for k, v in given.items() if k} if isinstance(given, Mapping) else None
            add(kind, for_type(given if alone or not kind.flavour else own, kind), alone)
        if given and not measured:
            add(DeviceType(polarity), for_type(given, DeviceType(polarity)))
        used = {candidate.device.symbol.name for candidate in found.values()}
        if (unused := for_type(given, DeviceType(polarity))) and unused.lower() not in used:
            types = " and ".join(kind.name for kind in measured)
            raise InputError(
                f"the data have {types}; say which {unused} is for, as {measured[-1].name}={unused}",
                f"--{polarity}",
            )
        if given or only_asked:
            continue
        if written:
            for kind in written:
                if kind.polarity is polarity and kind.name not in used and kind not in found:
                    add(kind, None)
        elif not measured and (len(known) == 1 or (known and not data.all_types and not any(names.values()))):
            add(DeviceType(polarity), None)
        elif known and not measured:
            notices.append(
                f"no {polarity.name}MOS was examined; choose with --{polarity} from {listing(known)}"
            )
    if not (found or only_asked):
        raise no_device_error(library)
    supplies = scope.vdd
    if isinstance(supplies, Mapping):
        supplies = {name: vdd for name, vdd in supplies.items() if name not in library.definitions.by_name}
    check_scopes(supplies, [*found, *map(DeviceType, Polarity)] if only_asked else found, "--vdd")
    return found, list(dict.fromkeys([*notices, *_replaced_in_cells(library, found, data)]))


def _replaced_in_cells(
    library: Library, found: Mapping[DeviceType, Candidate], data: Dataset
) -> Iterator[str]:
    """A ring's own stage may call a device of the library other than the one that is examined."""
    for row in data.rings:
        for cell in row.ring.pattern:
            for kind, called in zip(row.types, cell.devices, strict=True):
                taken = found[kind].device.symbol.name
                if called != taken and called in library.definitions.by_name:
                    yield (
                        f"warning: the stage {cell.name} calls {called}, but is simulated with {taken}; "
                        f"give --{kind.polarity} {called} to use that"
                    )


def no_device_error(library: Library) -> InputError:
    """With what the library has instead, since that may be a kind of MOSFET that is not supported."""
    where = f" in section {library.section}" if library.section else ""
    lines = (line for item in library.definitions.items for line in item.walk())
    kinds = listing(list(dict.fromkeys(line.fields[1] for line in lines if line.kind == ".model")))
    instead = f"; its models are of the types {kinds}" if kinds else ""
    if re.search(r"^\s*simulator\s+lang\s*=\s*spectre", read_text(library.deck.path), re.MULTILINE):
        instead = "; it is in Spectre's language, which is not read"
    return InputError(f"has no MOS .model and no transistor subcircuit{where}{instead}", library.deck.path)


def refuse_other_sizing(candidates: Mapping[DeviceType, Candidate], data: Dataset, discrete: bool) -> None:
    """A device would run at its default size, whatever the measurements' was. ``discrete`` is the option."""
    for kind, candidate in candidates.items():
        device, own = candidate.device, data.of(kind)
        sizes = (
            [d.geometry for d in own.devices]
            + [t.geometry for t in own.two_ports]
            + [s.geometry for s in own.specs]
        )
        symbol, sized = device.symbol, "w" in device.symbol.parameters
        if not sized and (stated := [size for size in sizes if not size.discrete]):
            cause = (
                f"{symbol.name} has no parameters w and l, but the measurements are of W/L "
                f"{stated[0].label} µm"
            )
            raise InputError(f"{cause}; --discrete compares them as they are", symbol.file)
        if (
            sized
            and any(size.discrete for size in sizes)
            and (device.subcircuit or symbol.bins or not discrete)
        ):
            cause = f"{symbol.name} needs a size, and the measurements give none"
            raise InputError(f"{cause}; give it with --w and --l, or --names", symbol.file)


def simulable(
    pool: Pool, candidates: Mapping[DeviceType, Candidate], data: Dataset
) -> tuple[Dataset, list[Check]]:
    """The data without the sizes that no bin holds or that ngspice refuses, and a failed check for each."""
    checks: list[Check] = []
    refused: set[tuple[DeviceType, Geometry, float]] = set()
    for kind, candidate in candidates.items():
        own, name = data.of(kind), candidate.device.symbol.name
        if outside := [d for d in own.devices if not candidate.device.symbol.holds(d.geometry)]:
            sizes = list(dict.fromkeys(device.geometry.label for device in outside))
            checks.append(
                Check(
                    f"I-V {name}",
                    "covers the measured sizes",
                    False,
                    len(sizes),
                    0,
                    "",
                    f"no bin holds {listing(sizes)}",
                )
            )
            refused |= {(kind, device.geometry, device.temp) for device in outside}
        for dut, places in _places(candidate, kind, own):
            found = refusals(pool, dut, [place for place in places if dut.symbol.holds(place[0])])
            checks += refusal_checks(dut.symbol.name, found)
            refused |= {(kind, *place) for place in found}
    kept: dict[str, Any] = {
        name: tuple(
            item for item in getattr(data, name) if (item.type, item.geometry, item.temp) not in refused
        )
        for name in ("devices", "two_ports", "three_ports", "specs")
    }
    return replace(data, **kept), list(dict.fromkeys(checks))


def _places(candidate: Candidate, kind: DeviceType, own: Dataset) -> list[tuple[Dut, list[Place]]]:
    """Every size and temperature that the plain device, and then the RF one, will be simulated at."""
    plain = [(d.geometry, d.temp) for d in own.devices] + [(s.geometry, s.temp) for s in own.specs]
    plain += [(cv_sweep(curve, host_channel(own)).geometry, curve.temp) for curve in own.capacitances]
    for row in own.rings:
        plain += [(size, row.ring.temp) for size in row.ring.sizes(kind.polarity) if kind in row.types]
    rf = [(t.geometry, t.temp) for t in own.two_ports] + [(t.size, t.temp) for t in own.three_ports]
    return [
        (candidate.dut, plain),
        (candidate.rf_dut, rf + [(s.geometry, s.temp) for s in own.specs if s.quantity == "ft"]),
    ]


def _candidate(
    library: Library, device: Transistor, kind: DeviceType, own: Dataset, scope: Scope, named: bool
) -> Candidate:
    rf_name = f"{device.symbol.name}_rf"
    rf = (
        library.transistor(kind.polarity, rf_name)
        if not named and rf_name in library.definitions.by_name
        else device
    )
    duts = following_temperature(library, device), following_temperature(library, rf)
    return Candidate(device, *duts, qa_range(library, device, kind, own, scope))
