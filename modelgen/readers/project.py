"""The project TOML: which files to read, what they do not say themselves, and how to fit them."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from pydantic_core import PydanticCustomError

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import FIXTURE
from modelgen.data.metadata import HOTTEST, PROJECT, SIZES, VOLTAGES, Metadata, polarity_of
from modelgen.readers.patterns import parse_pattern
from modelgen.readers.quantities import quantity
from modelgen.readers.settings import Number, Strict, read_toml
from modelgen.readers.type_labels import label_metadata, parse_type

ColumnName = Literal[
    "vg",
    "vd",
    "vs",
    "vb",
    "id",
    "ig",
    "ib",
    "w",
    "l",
    "nf",
    "m",
    "temp",
    "polarity",
    "site",
    "flavour",
    "ras",
    "rad",
    "reverse",
    "v",
    "i",
    "c",
]
Role = Literal["device", "open", "short", "input-lead", "output-lead", "lead-open", "swapped"]


def _refusal(cause: str) -> PydanticCustomError:
    return PydanticCustomError("refused", "{cause}", {"cause": cause})


def _in(unit: str, bare: str = "", most: float = math.inf) -> BeforeValidator:
    """A number, or text with a unit. A plain number above ``most`` was surely meant in another unit."""

    def convert(value: object) -> float:
        try:
            result = quantity(str(value).strip(), unit, bare, mark=None)
        except ValueError as error:
            raise _refusal(str(error)) from error
        if result > most and not str(value)[-1].isalpha():
            raise _refusal(f'{value} would be in metres; write the unit, as "10u" or "130n"')
        return result

    return BeforeValidator(convert)


def _require(holds: Callable[[float], bool], cause: str) -> AfterValidator:
    def check(value: float) -> float:
        if not holds(value):
            raise _refusal(cause)
        return value

    return AfterValidator(check)


def _polarity(value: object) -> str:
    if polarity := polarity_of(str(value)):
        return polarity.value
    raise _refusal(f'{value!r} is neither "nmos" nor "pmos"')


def _type_label(label: str) -> str:
    if parse_type(label) == (None, "") or not label.isascii():
        raise _refusal(
            f'{label!r} is no name for a device type; use ASCII letters and digits, as in "nfet_hv"'
        )
    return label


def _patterns(value: object) -> object:
    texts = [value] if isinstance(value, str) else value
    for text in texts if isinstance(texts, list) else ():
        try:
            parse_pattern(str(text))
        except ValueError as error:
            raise _refusal(str(error)) from error
    return texts


def _dotted(table: object) -> object:
    """TOML reads ``nmos.vth0 = 0.4`` as a table in a table."""
    if not isinstance(table, Mapping):
        return table
    nested = {key: value for key, value in table.items() if isinstance(value, Mapping)}
    flat = {key: value for key, value in table.items() if key not in nested}
    return flat | {f"{key}.{name}": value for key, inner in nested.items() for name, value in inner.items()}


_POSITIVE = _require(lambda value: value > 0, "must be above zero")
_POSSIBLE = _require(lambda kelvin: 0 < kelvin < HOTTEST, f"must be from {-ZERO_CELSIUS} to 1000 °C")
_Length = Annotated[float, _in("m", most=0.01), _POSITIVE]
_Voltage = Annotated[float, _in("V")]
_Oxide = Annotated[float, _in("m", most=1e-5), _POSITIVE]
_Resistor = Annotated[float, _in("ohm"), Field(ge=0)]
_Junction = Annotated[Number, Field(ge=0)]
_Patterns = Annotated[list[str], BeforeValidator(_patterns)]


class Entry(Strict):
    """One ``[[data]]`` table: files, and what holds for them."""

    files: Annotated[
        list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v), Field(min_length=1)
    ]
    names: _Patterns = []
    discrete: bool | None = None
    w: _Length | None = None
    l: _Length | None = None
    nf: Annotated[int, Field(ge=1, le=10_000_000)] | None = None
    m: Annotated[Number, _POSITIVE] | None = None
    ad: _Junction | None = None
    as_: _Junction | None = Field(None, alias="as")
    pd: _Junction | None = None
    ps: _Junction | None = None
    temp: Annotated[float, _in("K", "C"), _POSSIBLE] | None = None
    polarity: Annotated[str, BeforeValidator(_polarity)] | None = None
    site: Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, int) else v)] | None = None
    device: Annotated[str, AfterValidator(_type_label)] | None = None
    role: Role | None = None
    measures: Literal["cgg", "cgc", "cgb", "cj", "diode"] | None = None
    vg: _Voltage | None = None
    vd: _Voltage | None = None
    vs: _Voltage | None = None
    vb: _Voltage | None = None
    id: Annotated[float, _in("A")] | None = None
    ras: _Resistor | None = None
    rad: _Resistor | None = None
    reverse: bool | None = None
    compliance: Annotated[float, _in("A"), _POSITIVE] | None = None
    columns: dict[ColumnName, str | int] = {}
    units: dict[ColumnName, str] = {}
    extras: dict[str, Number] = {}
    keep: bool | None = None
    exclude: bool | str | None = None

    @property
    def metadata(self) -> Metadata:
        given = self.model_dump(by_alias=True)
        names = (
            *SIZES,
            *VOLTAGES,
            *FIXTURE,
            "id",
            "temp",
            "polarity",
            "site",
            "role",
            "compliance",
            "discrete",
            "measures",
        )
        extras = Metadata(extras={name.lower(): value for name, value in self.extras.items()})
        kind = label_metadata(self.device or "", PROJECT)
        return Metadata.of(PROJECT, {name: given[name] for name in names}).over(kind).over(extras)

    @model_validator(mode="after")
    def _one_polarity(self) -> Self:
        if self.polarity and parse_type(self.device or "")[0] not in (None, self.polarity):
            raise _refusal(f"device = {self.device!r} contradicts polarity = {self.polarity!r}")
        return self


class FitSettings(Strict):
    """The ``[fit]`` table. ``fix``, ``bound`` and ``seed`` are as in ``Constraints``."""

    model: str | None = None
    tox: _Oxide | None = None
    recipe: Path | None = None
    vsat_law: Literal["auto", "linear", "exponential"] | None = None
    fix: Annotated[dict[str, Number], BeforeValidator(_dotted)] = {}
    bound: Annotated[dict[str, tuple[Number, Number]], BeforeValidator(_dotted)] = {}
    seed: Annotated[dict[str, Number], BeforeValidator(_dotted)] = {}


class TypeSettings(Strict):
    """A ``[device.NAME]`` table: the oxide and the supply of one device type."""

    tox: _Oxide | None = None
    vdd: Annotated[float, _in("V"), AfterValidator(abs), _POSITIVE] | None = None


class Project(Strict):
    """A whole project file."""

    format: Literal[1]
    names: _Patterns = []
    """With ``discrete``: for all of the project's files, unless their entry has its own."""
    discrete: bool | None = None
    data: list[Entry] = []
    device: dict[str, TypeSettings] = {}
    fit: FitSettings | None = None


def read_project(path: Path) -> Project:
    """Read and check a project file."""
    return read_toml(path, Project)
