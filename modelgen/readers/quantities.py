"""Numbers and units as people write them in tables: ``30.0 mV``, ``1,5e-6``, ``Id (mA)``."""

import re
from collections.abc import Iterable
from functools import lru_cache

from modelgen.constants import ZERO_CELSIUS

_PREFIXES = {
    "a": -18,
    "f": -15,
    "p": -12,
    "n": -9,
    "u": -6,
    "m": -3,
    "": 0,
    "k": 3,
    "meg": 6,
    "g": 9,
    "t": 12,
}
_PREFIXES |= {"femto": -15, "pico": -12, "nano": -9, "micro": -6, "milli": -3, "kilo": 3, "mega": 6}
_SPELLINGS = {
    "V": "v|volts?",
    "A": "a|amps?|amperes?",
    "s": "s|secs?|seconds?",
    "F": "f|farads?",
    "Hz": "hz|hertz",
    "ohm": "ohms?|ω",
    "S": "s|siemens",
    "m": "m|meters?|metres?",
}
_MICRO = re.compile("[µμΜ]|^(?:ƒÊ|¦Ì|£g|¥ì|æ)")
"""Also as it comes out of Shift-JIS, GBK, Big5, EUC-KR and DOS files, when read as Windows-1252."""
_SCALES = {"c": ZERO_CELSIUS, "degc": ZERO_CELSIUS, "celsius": ZERO_CELSIUS, "k": 0.0, "kelvin": 0.0}
_CELL = re.compile(
    r"(?:(?P<status>[A-Z])\s+|(?P<flag>[NTCX])(?=[-+]))?(?P<sign>[-+]?)\s*"
    r"(?P<digits>[.,]?\d(?:[\d.,'’]|[ \u202f](?=\d{3}(?!\d)))*)"
    r"(?:[eEdD](?P<exponent>[-+]?\d{1,4}))?\s*(?P<unit>[^\W\d][^\W\d]*(?:(?<=[mM])\^?2)?|[°º%℃]\s?[^\W\d]*)?"
)
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}([,'’ \u202f])\d{3}(\1\d{3})*(\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}([.'’ \u202f])\d{3}(\1\d{3})*(,\d*)?"),
}
_PLAIN = {".": re.compile(r"\d*\.?\d*"), ",": re.compile(r"\d*,?\d*")}


@lru_cache(maxsize=1024)
def conversion(written: str, unit: str) -> tuple[int, float] | None:
    """The power of ten and the offset that turn a ``written`` unit into the SI ``unit``; None if unlike.

    Case is ignored, since whole files come in capitals: M is mega for Hz, and for ohm if it is a capital.
    """
    word = re.sub(r"[\s°º]", "", _MICRO.sub("u", written).lower()).replace("℃", "c")
    if unit == "K":
        return (0, _SCALES[word]) if word in _SCALES else None
    if unit in ("", "%"):
        return (0, 0.0) if word in ("", "-", "1", "x", unit) else None
    if unit == "angle":  # The reader of the column tells degrees from radians.
        return (0, 0.0) if re.fullmatch("|angle|deg(?:rees?)?|rad(?:ians?)?", word) else None
    word = re.sub("microns?", "um", word)
    if unit == "F/m2":
        parts = re.fullmatch(r"(.*f)(?:/(.+)|[*·]?(.?m)\^?-2)", word)
        top, area = (
            (conversion(parts[1], "F"), conversion(parts[2] or f"{parts[3]}2", "m2"))
            if parts
            else (None, None)
        )
        return (top[0] - area[0], 0.0) if top and area else None
    if unit == "m2":
        side = re.fullmatch(r"(.*m)(?:\^?2|²)", word)
        scale = side and ((-2, 0.0) if side[1] == "cm" else conversion(side[1], "m"))
        return (2 * scale[0], 0.0) if scale else None
    named = re.fullmatch(f"(.*?)(?:{_SPELLINGS.get(unit, re.escape(unit.lower()))})", word)
    if named and named[1] == "m" and (unit == "Hz" or (unit == "ohm" and written.startswith("M"))):
        return 6, 0.0
    # A prefix alone is a SPICE suffix; "a" and "f" alone are more likely amperes and farads.
    prefix = named[1] if named else word if word in ("p", "n", "u", "m", "k", "meg") else None
    return (_PREFIXES[prefix], 0.0) if prefix in _PREFIXES else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit."""
    return _CELL.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most cells show; None if they have only numbers such as 5, 1.200 and 1,200."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if ("," in cell or "." in cell) and (match := _CELL.fullmatch(cell)):
            digits = match["digits"]
            mark = "," if digits.rfind(",") > digits.rfind(".") else "."
            other = "." if mark == "," else ","
            if match["exponent"] or not _GROUPED[other].fullmatch(digits):
                votes[mark] += 1
            elif digits.count(mark) > 1:
                votes[other] += 1
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


def quantity(cell: str, unit: str, default: str = "", mark: str | None = ".") -> float:
    """A cell's value in the SI ``unit``. ``default`` is the unit of a bare number. Raises ValueError.

    Without a decimal ``mark``, a point is one and a comma is refused.
    """
    match = _CELL.fullmatch(cell)
    if not match:
        raise ValueError(f"{cell!r} is not a number")
    scale = conversion(match["unit"] or default or unit, unit)
    if scale is None:
        raise ValueError(f"{cell!r} is not {f'in {unit}' if unit else 'a plain number'}")
    exponent = int(match["exponent"] or 0) + scale[0]
    value = float(f"{match['sign']}{_digits(match['digits'], mark)}e{exponent}") + scale[1]
    if abs(value) == float("inf"):
        raise ValueError(f"{cell!r} is not a finite number")
    return value


def unit_of(cell: str) -> str:
    """The unit written in a cell, if any."""
    match = _CELL.fullmatch(cell)
    return (match["unit"] or "") if match else ""


def status_of(cell: str) -> str:
    """The letter that a parameter analyser puts before a reading, if any."""
    match = _CELL.fullmatch(cell) if cell[:1].isalpha() else None
    return (match["status"] or match["flag"] or "") if match else ""


def _digits(digits: str, mark: str | None) -> str:
    if mark is None and "," in digits:
        raise ValueError(f"the comma in {digits!r} may mark decimals or thousands; write a point or none")
    mark = mark or "."
    if grouped := _GROUPED[mark].fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    if not _PLAIN[mark].fullmatch(digits):
        raise ValueError(f"{digits!r} is not a number in a column whose decimal mark is {mark!r}")
    return digits.replace(",", ".")
