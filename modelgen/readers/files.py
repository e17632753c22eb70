"""One file in; its measurements out, whatever its format."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from modelgen.constants import ROOM
from modelgen.data.devices import Device, Polarity
from modelgen.data.metadata import OPTION, Metadata
from modelgen.data.parasitics import CvCurve, DiodeCurve
from modelgen.errors import InputError
from modelgen.readers.grouping import Measurement
from modelgen.readers.iv_columns import iv_names
from modelgen.readers.mdm.header import device_parts, header_metadata
from modelgen.readers.mdm.iv import mdm_records
from modelgen.readers.mdm.parasitics import (
    capacitance_names,
    cv_curves,
    diode_curves,
    junction_pin,
    parasitic_notices,
)
from modelgen.readers.mdm.syntax import Mdm, check_complete, read_mdm
from modelgen.readers.networks.touchstone import is_touchstone
from modelgen.readers.quantities import is_number
from modelgen.readers.records import NoMeasurementError, NoVoltageError, Record
from modelgen.readers.scatter import steadied
from modelgen.readers.signs import fold
from modelgen.readers.sources import Source
from modelgen.readers.sweeps import curves_of
from modelgen.readers.tables.analysers import is_easyexpert
from modelgen.readers.tables.info_sheets import info_sheets
from modelgen.readers.tables.iv import ordered_sheets, table_records
from modelgen.readers.tables.parasitics import parasitics
from modelgen.readers.tables.sheets import WORKBOOKS, Sheet, read_sheets
from modelgen.readers.tables.unknown import no_table
from modelgen.readers.text import decode, read_bytes, read_text
from modelgen.readers.type_labels import LIKELY_P

NO_TEMPERATURE = "no temperature is given, so 27 °C was taken; give --temp if that is wrong"
_TABLES = (".csv", ".tsv", ".tab", ".mat", ".lvm", *WORKBOOKS)
_PERHAPS_TABLES = (".txt", ".dat", ".prn", ".asc")
_NEVER_TABLES = re.compile(
    r"\.(?:py|m|r|c|h|sh|js|tsp|ipynb|md|rst|tex|html?|xml|svg|e?ps|pdf|json|ya?ml|toml|lib|sp|cir|net|set|mdl)"
)
_SAMPLE = 32_768
_PROSE = re.compile(r"(read.?me|notes?|licen[cs]e|copying|todo|changes|changelog)\b|log$", re.I)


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
    if suffix != ".mdm" and not wanted and not may_be_table(path):
        raise NoMeasurementError("is not a measurement file", path)
    if suffix == ".mdm" or b"BEGIN_HEADER" in read_bytes(path, 2000):
        return _read_mdm(read_mdm(path), source, temp)
    return read_tables(source, read_sheets(path), temp)


def read_tables(source: Source, raw: Sequence[Sheet], temp: float | None) -> Reading:
    """The curves in the sheets of a file, or of a table in memory."""
    sheets = ordered_sheets(source, raw)
    elsewhere, infos, notices = info_sheets(sheets, iv_names(source))
    source, sheets = replace(source, elsewhere=elsewhere), [sheet for sheet in sheets if sheet not in infos]
    reading = _read_sheets(source, sheets, is_easyexpert(raw[0]), temp)
    reading.notices += notices
    return reading


def _read_sheets(source: Source, sheets: list[Sheet], from_analyser: bool, temp: float | None) -> Reading:
    records: list[Record] = []
    others, lacking = sheets, None
    try:
        if "measures" not in source.said.values:
            records, others = table_records(source, sheets)
    except NoVoltageError as error:
        lacking = error  # It may be a junction, or have a column that is just called "V".
    reading = _reading(records, source, temp)
    unread = [sheet for sheet in others if not _add_parasitics(reading, source, sheet, temp, bool(records))]
    if records or (len(unread) < len(others) and not (lacking and unread)):
        numeric = [s.name or "a table" for s in unread if any(is_number(c) for r in s.rows for c in r.cells)]
        reading.notices += [
            f"{name!r} holds no curves that were understood, and went unused" for name in numeric
        ]
        return reading
    with contextlib.suppress(NoVoltageError):
        records = table_records(source, sheets, bare=True)[0]
    if not records:
        raise lacking or no_table(source, sheets, from_analyser)
    return _reading(records, source, temp)


def may_be_table(path: Path) -> bool:
    """By its extension; or, if that says nothing, by its having lines of numbers."""
    suffix = path.suffix.lower()
    if suffix in _TABLES:
        return True
    if _PROSE.match(path.stem) or _NEVER_TABLES.fullmatch(suffix):
        return False
    if suffix not in _PERHAPS_TABLES and not path.is_file():
        return False
    text = decode(read_bytes(path, _SAMPLE))
    if suffix in _PERHAPS_TABLES or text.startswith("MATLAB"):
        return "\0" not in text[:60]
    lines = (re.split(r"[,;|\s]+", line[:200].replace('"', "").strip()) for line in text.split("\n")[:500])
    numeric = (cells for cells in lines if sum(map(is_number, cells)) >= max(2, len(cells) / 3))
    return "\0" not in text and ("BEGIN_HEADER" in text or len(list(islice(numeric, 2))) == 2)


def _add_parasitics(
    reading: Reading, source: Source, sheet: Sheet, temp: float | None, is_extra: bool
) -> bool:
    """Whether the sheet has any. In a workbook of I-V curves, C-V sheets are an extra, and stop nothing."""
    try:
        found, notices = parasitics(source, sheet)
    except InputError as error:
        if not is_extra:
            raise
        found, notices = [], [f"{sheet.name}: {error.cause}"]
    reading.notices += notices
    for item in found:
        curve = replace(item.curve, temp=_temperature(item.metadata, source.path, temp, reading)[0])
        if isinstance(curve, CvCurve):
            reading.capacitances.append(curve)
        else:
            reading.diodes.append(curve)
    return bool(found)


def _read_mdm(mdm: Mdm, source: Source, temp: float | None) -> Reading:
    if any(words[:1] in (["S"], ["s"]) for words in mdm.outputs.values()):
        return _network(source.metadata(header_metadata(mdm)), temp)
    check_complete(mdm)
    if not capacitance_names(mdm) and not junction_pin(mdm):
        return _reading(mdm_records(mdm, source), source, temp)
    reading = Reading()
    for part in device_parts(mdm):
        _add_mdm_parasitics(reading, part, source, temp)
    return reading


def _add_mdm_parasitics(reading: Reading, mdm: Mdm, source: Source, temp: float | None) -> None:
    metadata = source.metadata(header_metadata(mdm))
    if (polarity := metadata.polarity) is None:
        raise InputError("gives no polarity; put nmos or pmos in its name, or in a project TOML", mdm.path)
    if not any(name.startswith("cg") or "g" in map(str.lower, w[1:3]) for name, w in mdm.outputs.items()):
        metadata = metadata.over(Metadata.of("default", {"w": 1e-6, "l": 1e-6}))  # A junction has no channel.
    described = polarity, metadata.geometry(mdm.path), _temperature(metadata, mdm.path, temp, reading)[0]
    flavour = metadata.text("flavour")
    if capacitance_names(mdm):
        reading.capacitances += [replace(curve, flavour=flavour) for curve in cv_curves(mdm, *described)]
    else:
        reading.diodes += [replace(curve, flavour=flavour) for curve in diode_curves(mdm, *described)]
    reading.notices += parasitic_notices(mdm)


def _reading(records: list[Record], source: Source, temp: float | None) -> Reading:
    reading = Reading()
    for record in records:
        metadata = record.metadata
        try:
            steady = steadied(record)
            if not {"w", "l"} <= metadata.values.keys():
                _check_is_sweep(steady)
            geometry = metadata.geometry(record.file)
            folded = fold(steady, geometry.squares)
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


def _check_is_sweep(record: Record) -> None:
    """A table of spot values is unrelated, and needs no size. Any other fault may come of lacking one."""
    try:
        curves_of(record)
    except NoMeasurementError:
        raise
    except InputError:
        if not {"w", "l"} & record.metadata.doubts.keys():
            raise


def _polarity_origin(metadata: Metadata, polarity: Polarity) -> str:
    if metadata.polarity is None and polarity is Polarity.P and metadata.text(LIKELY_P):
        return metadata.origin[LIKELY_P]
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
