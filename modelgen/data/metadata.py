"""What is known of a measurement besides its numbers, and where each value came from."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import DISCRETE, FIXTURE, Geometry, Polarity
from modelgen.errors import InputError

PROJECT, HEADER, COLUMN, FILE_NAME, FOLDER_NAME = "project", "header", "column", "file name", "folder name"
OPTION, PATTERN = "--temp", "names pattern"
SIZES = ("w", "l", "nf", "m", "ad", "as", "pd", "ps")
VOLTAGES = ("vg", "vd", "vs", "vb")
HOTTEST = 1000 + ZERO_CELSIUS
_TOLERANCES = {"w": 0.02, "l": 0.02, "temp": 0.01, "nf": 0.0, "m": 0.0}
"""How far two statements of a value may differ, relatively, before the user is told."""
_TOLERANCES |= dict.fromkeys((*VOLTAGES, "vgs", "vds", "vbs"), 0.02)
_POLARITY_WORDS = {
    Polarity.N: ("n", "nmos", "nfet", "nch", "nmosfet", "nchannel", "ntype", "1", "+1"),
    Polarity.P: ("p", "pmos", "pfet", "pch", "pmosfet", "pchannel", "ptype", "-1"),
}


class NoSizeError(InputError):
    """A measurement lacks its width or its length. The remedy depends on the run's other files."""

    says_nothing = False
    """It gives neither, not even in a form that was in doubt."""


@dataclass(frozen=True)
class Metadata:
    """Values in SI and kelvin, by the names that a project's ``[[data]]`` table gives them."""

    values: Mapping[str, float | str] = field(default_factory=dict)
    origin: Mapping[str, str] = field(default_factory=dict)
    extras: Mapping[str, float] = field(default_factory=dict)
    doubts: Mapping[str, str] = field(default_factory=dict)
    """By name: why a value that the file seems to state was not used."""
    remarks: tuple[tuple[str, str, str], ...] = ()
    """A name, an origin, and what the user should know if the value from that origin is the one used."""

    @classmethod
    def of(
        cls, origin: str, values: Mapping[str, float | str | None], doubts: Mapping[str, str] | None = None
    ) -> "Metadata":
        known = {name: value for name, value in values.items() if value is not None}
        return cls(known, dict.fromkeys(known, origin), doubts=doubts or {})

    def over(self, other: "Metadata") -> "Metadata":
        """These values, and those of ``other`` where these are silent."""
        return Metadata(
            {**other.values, **self.values},
            {**other.origin, **self.origin},
            {**other.extras, **self.extras},
            {**other.doubts, **self.doubts},
            tuple(dict.fromkeys((*self.remarks, *other.remarks, *self._conflicts(other)))),
        )

    def only(self, wanted: Callable[[str], bool]) -> "Metadata":
        """The same, with just the values whose names are ``wanted``."""
        values = {name: value for name, value in self.values.items() if wanted(name)}
        remarks = tuple(remark for remark in self.remarks if remark[0] in values)
        return replace(
            self, values=values, origin={name: self.origin[name] for name in values}, remarks=remarks
        )

    def remarking(self, name: str, remark: str) -> "Metadata":
        """The same, with a remark on one of its values."""
        return replace(self, remarks=(*self.remarks, (name, self.origin[name], remark)))

    @property
    def notices(self) -> list[str]:
        """What was overruled or assumed to arrive at these values."""
        if self.is_discrete:
            stated = {self.origin[name] for name in ("w", "l") if name in self.values}
            ignored = [f"the size {_place(o)} was ignored, as the part is discrete" for o in sorted(stated)]
            return [
                *ignored,
                *(r for name, o, r in self.remarks if self.origin[name] == o and name not in SIZES),
            ]
        given = [name for name in self.doubts if self.origin.get(name, "").startswith("--")]
        return [
            *(remark for name, origin, remark in self.remarks if self.origin[name] == origin),
            *(f"{self.doubts[name]}; {self.origin[name]} was used" for name in given),
        ]

    @property
    def is_discrete(self) -> bool:
        return bool(self.values.get("discrete"))

    def _conflicts(self, other: "Metadata") -> list[tuple[str, str, str]]:
        found = []
        for name in filter(other.values.__contains__, filter(_TOLERANCES.__contains__, self.values)):
            mine, theirs = self.origin[name], other.origin[name]
            values = float(self.values[name]), float(other.values[name])
            if theirs not in (mine, "default") and not math.isclose(*values, rel_tol=_TOLERANCES[name]):
                used = mine if mine.startswith("--") else f"the {mine}"
                found.append(
                    (name, mine, f"{name} {_place(mine)} is not that {_place(theirs)}; {used} was used")
                )
        return found

    def number(self, name: str) -> float | None:
        value = self.values.get(name)
        return None if value is None else float(value)

    def text(self, name: str) -> str:
        return str(self.values.get(name, ""))

    @property
    def polarity(self) -> Polarity | None:
        return Polarity(self.text("polarity")) if "polarity" in self.values else None

    @property
    def conditions(self) -> dict[str, float]:
        """What becomes a curve's ``extras``."""
        return {**self.extras, **{name: float(self.values[name]) for name in FIXTURE if name in self.values}}

    def geometry(self, file: Path) -> Geometry:
        """The size. Raises InputError if it is missing or impossible."""
        if self.is_discrete:
            return DISCRETE
        w, l, nf, m, *junctions = map(self.number, SIZES)
        if w is None or l is None:
            lacking = " and ".join(word for word, v in (("width", w), ("length", l)) if v is None)
            doubt = self.doubts.get("w" if w is None else "l")
            error = NoSizeError(f"gives no {lacking}{f' ({doubt})' if doubt else ''}", file)
            error.says_nothing = not {"w", "l"} & {*self.values, *self.doubts}
            raise error
        for name in SIZES:
            value = self.number(name)
            if value is not None and not _is_possible(name, value):
                raise InputError(f"{name} = {value:g} (from the {self.origin[name]}) is not possible", file)
        ad, as_, pd, ps = junctions
        return Geometry(w, l, int(nf or 1), m or 1.0, ad, as_, pd, ps)

    def temperature(self, file: Path) -> float | None:
        """The temperature, if there is one. Raises InputError if it is in doubt or impossible."""
        temp = self.number("temp")
        if temp is None and "temp" in self.doubts:
            raise InputError(f"{self.doubts['temp']}; give --temp, or temp in a project TOML", file)
        if temp is not None and not 0 < temp < HOTTEST:
            cause = (
                f"{temp - ZERO_CELSIUS:g} °C (from the {self.origin['temp']}) is not a possible temperature"
            )
            raise InputError(cause, file)
        return temp if temp is None else round(temp - ZERO_CELSIUS, 6) + ZERO_CELSIUS


def polarity_of(word: str) -> Polarity | None:
    """The polarity that a word such as ``pfet``, ``N-channel`` or ``-1`` stands for."""
    plain = word.strip().lower()
    plain = plain.rstrip("0").rstrip(".") if "." in plain else plain[:1] + plain[1:].replace("-", "")
    return next((polarity for polarity, words in _POLARITY_WORDS.items() if plain in words), None)


def _place(origin: str) -> str:
    return f"of {origin}" if origin.startswith("--") else f"in the {origin}"


def _is_possible(name: str, value: float) -> bool:
    if name in ("w", "l"):
        return 1e-9 <= value <= (10.0 if name == "w" else 0.01)
    if name == "nf":
        return 1 <= value <= 1e7 and value == int(value)
    return 1e-3 <= value <= 1e9 if name == "m" else 0 <= value <= 100
