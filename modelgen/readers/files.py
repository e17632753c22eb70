"""One file in; its measurements out, whatever its format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from modelgen.constants import ROOM
from modelgen.data.devices import Device, Polarity
from modelgen.data.metadata import OPTION, Metadata
from modelgen.data.parasitics import CvCurve, DiodeCurve
from modelgen.errors import InputError
from modelgen.readers.grouping import Measurement
from modelgen.readers.mdm.iv import header_metadata, mdm_records
from modelgen.readers.mdm.parasitics import capacitance_names, cv_curves, diode_curves, junction_pin
from modelgen.readers.mdm.syntax import Mdm, check_complete, read_mdm
from modelgen.readers.networks.touchstone import is_touchstone
from modelgen.readers.records import NoMeasurementError, Record
from modelgen.readers.signs import fold
from modelgen.readers.sources import Source
from modelgen.readers.sweeps import curves_of
from modelgen.readers.tables.iv import table_records
from modelgen.readers.tables.sheets import WORKBOOKS, Sheet, read_sheets
from modelgen.readers.text import decode, read_bytes, read_text

NO_TEMPERATURE = "no temperature is given, so 27 °C was taken; give --temp if that is wrong"
_TABLES = (".csv", ".tsv", ".tab", *WORKBOOKS)
_PERHAPS_TABLES = (".txt", ".dat", ".prn", ".asc")
_PROSE = re.compile(r"(read.?me|notes?|licen[cs]e|copying|todo|log|changes|changelog)\b", re.I)


@dataclass
class Reading:
    """What one file holds."""

    measurements: list[Measurement] = field(default_factory=list)
    capacitances: list[CvCurve] = field(default_factory=list)
    diodes: list[DiodeCurve] = field(default_factory=list)
    network: Metadata | None = None
    """What is known of the file, if it holds S-parameters."""
    notices: list[str] = field(default_factory=list)


def read_source(source: Source, temp: float | None) -> Reading:
    """Raises NoMeasurementError for an unrelated file, and InputError for a measurement that is unsound."""
    path, suffix = source.path, source.path.suffix.lower()
    if is_touchstone(path):
        read_text(path)
        return _network(source.metadata(), temp)
    wanted = source.demanded or (bool(source.columns) and suffix in _PERHAPS_TABLES)
    if suffix != ".mdm" and not wanted and not _may_be_table(path):
        raise NoMeasurementError("is not a measurement file", path)
    if suffix == ".mdm" or b"BEGIN_HEADER" in read_bytes(path)[:2000]:
        return _read_mdm(read_mdm(path), source, temp)
    return read_tables(source, read_sheets(path), temp)


def read_tables(source: Source, sheets: Sequence[Sheet], temp: float | None) -> Reading:
    """The I-V curves in the sheets of a file, or of a table in memory."""
    return _reading(table_records(source, sheets), source, temp)


def _may_be_table(path: Path) -> bool:
    if path.suffix.lower() in _PERHAPS_TABLES:
        return not _PROSE.match(path.stem) and "\0" not in decode(read_bytes(path)[:256])[:60]
    return path.suffix.lower() in _TABLES


def _read_mdm(mdm: Mdm, source: Source, temp: float | None) -> Reading:
    if any(words[:1] in (["S"], ["s"]) for words in mdm.outputs.values()):
        return _network(source.metadata(header_metadata(mdm)), temp)
    check_complete(mdm)
    if not capacitance_names(mdm) and not junction_pin(mdm):
        return _reading(mdm_records(mdm, source), source, temp)
    reading, metadata = Reading(), source.metadata(header_metadata(mdm))
    if (polarity := metadata.polarity) is None:
        raise InputError("gives no polarity; put nmos or pmos in its name, or in a project TOML", mdm.path)
    if not any(name.startswith("cg") or "g" in map(str.lower, w[1:3]) for name, w in mdm.outputs.items()):
        metadata = metadata.over(Metadata.of("default", {"w": 1e-6, "l": 1e-6}))  # A junction has no channel.
    described = polarity, metadata.geometry(mdm.path), _temperature(metadata, mdm.path, temp, reading)[0]
    flavour = metadata.text("flavour")
    if capacitance_names(mdm):
        reading.capacitances = [replace(curve, flavour=flavour) for curve in cv_curves(mdm, *described)]
    else:
        reading.diodes = [replace(curve, flavour=flavour) for curve in diode_curves(mdm, *described)]
    return reading


def _reading(records: list[Record], source: Source, temp: float | None) -> Reading:
    reading = Reading()
    for record in records:
        metadata = record.metadata
        try:
            if not {"w", "l"} <= metadata.values.keys():
                curves_of(record)  # A table of spot values is unrelated, and needs no size.
            geometry = metadata.geometry(record.file)
            folded = fold(record, geometry.squares)
            curves, notices = curves_of(folded.record, folded.magnitudes)
        except NoMeasurementError as error:
            if record is records[-1] and not reading.measurements:
                raise (InputError(error.cause, error.file) if source.is_sized else error) from None
            reading.notices.append("points that belong to no sweep were left out")
            continue
        kelvin, temp_origin = _temperature(metadata, record.file, temp, reading)
        sizes = () if geometry.discrete else ("w", "l", "nf", "m")
        origin = {name: metadata.origin.get(name, "default") for name in sizes}
        origin |= {"temp": temp_origin, "polarity": _polarity_origin(metadata, folded.polarity)}
        site, flavour = metadata.text("site"), metadata.text("flavour")
        origin |= {"flavour": metadata.origin["flavour"]} if flavour else {}
        device = Device(folded.polarity, geometry, kelvin, tuple(curves), site, 0.0, origin, flavour)
        reading.measurements.append(Measurement(device, record.part, folded.fault))
        reading.notices += [*folded.record.notices, *notices]
    return reading


def _polarity_origin(metadata: Metadata, polarity: Polarity) -> str:
    return metadata.origin["polarity"] if metadata.polarity is polarity else "signs"


def _network(metadata: Metadata, temp: float | None) -> Reading:
    metadata = _with_option(metadata, temp)
    return Reading(network=metadata, notices=metadata.notices)


def _with_option(metadata: Metadata, temp: float | None) -> Metadata:
    return metadata.over(Metadata.of(OPTION, {"temp": temp}))


def _temperature(metadata: Metadata, file: Path, option: float | None, reading: Reading) -> tuple[float, str]:
    metadata = _with_option(metadata, option)
    temp = metadata.temperature(file)
    reading.notices += metadata.notices
    if temp is None:
        reading.notices.append(NO_TEMPERATURE)
    return temp or ROOM, metadata.origin.get("temp", "default")
