"""The project TOML: which files to read, what they do not say themselves, and how to fit them."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field
from pydantic_core import PydanticCustomError

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import FIXTURE
from modelgen.data.facts import HOTTEST, PROJECT, SIZES, VOLTAGES, Facts, polarity_of
from modelgen.data.quantities import quantity
from modelgen.data.settings import Number, Strict, read_toml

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
    "ras",
    "rad",
    "reverse",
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
_Resistor = Annotated[float, _in("ohm"), Field(ge=0)]
_Junction = Annotated[Number, Field(ge=0)]


class Entry(Strict):
    """One ``[[data]]`` table: files, and what holds for them."""

    files: Annotated[
        list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v), Field(min_length=1)
    ]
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
    role: Role | None = None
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
    def facts(self) -> Facts:
        given = self.model_dump(by_alias=True)
        names = (*SIZES, *VOLTAGES, *FIXTURE, "id", "temp", "polarity", "site", "role", "compliance")
        extras = Facts(extras={name.lower(): value for name, value in self.extras.items()})
        return Facts.of(PROJECT, {name: given[name] for name in names}).over(extras)


class FitSettings(Strict):
    """The ``[fit]`` table. Keys of ``fix``, ``bound`` and ``seed`` may start with ``nmos.`` or ``pmos.``."""

    model: str | None = None
    tox: Annotated[float, _in("m", most=1e-5), _POSITIVE] | None = None
    recipe: Path | None = None
    vsat_law: Literal["auto", "linear", "exponential"] | None = None
    fix: Annotated[dict[str, Number], BeforeValidator(_dotted)] = {}
    bound: Annotated[dict[str, tuple[Number, Number]], BeforeValidator(_dotted)] = {}
    seed: Annotated[dict[str, Number], BeforeValidator(_dotted)] = {}


class Project(Strict):
    """A whole project file."""

    format: Literal[1]
    data: list[Entry] = []
    fit: FitSettings | None = None


def read_project(path: Path) -> Project:
    """Read and check a project file."""
    return read_toml(path, Project)
