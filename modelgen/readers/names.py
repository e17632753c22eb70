"""Sizes, temperatures and device types in the names of files, sheets and folders."""

import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Polarity
from modelgen.data.metadata import FILE_NAME, FOLDER_NAME, Metadata
from modelgen.data.units import engineering
from modelgen.readers.type_labels import POLARITY_WORD, mentioned_type

_START, _END = r"(?<![a-z\d])", r"(?![a-z\d])"
_UNIT = "[uµμn]|m(?=m)|micron"
# A name has many stand-ins for the point. Those that also part words count only before a unit.
_LENGTH = (
    rf"[=_ -]?((?:\d+(?:[.p]\d+|[,_d]\d+(?={_UNIT}))?|\.\d+)(?:e-\d\d?)?)"
    rf"(?: |_(?=[uµμn]m))?(?:({_UNIT})(?:[ms]|(\d+))?)?"
)
_WIDTH = re.compile(
    rf"(?:{_START}|(?<=mos|fet))w(?:g|ch|id|idth)?{_LENGTH}(?:{_END}|(?=x?l))",
    re.I,
)
_CHANNEL = re.compile(
    rf"(?:(?<![a-z])|(?<=mos|fet)|(?<=\d[uµμnx])|(?<=\d[uµμn][mx]))l(?:g|ch|en|ength)?{_LENGTH}"
    rf"(?:{_END}|(?=x?w))",
    re.I,
)
_WIDTH_AFTER = re.compile(
    rf"(?:(?<=\d)|(?<=\d[uµμnx])|(?<=\d[uµμn][mx]))w(?:g|ch|id|idth)?{_LENGTH}{_END}", re.I
)
_SPELT_OUT = re.compile("wid|len", re.I)
_PRODUCT = re.compile(
    rf"(?<![a-z\d.])(\d+(?:[.p]\d+)?)([uµμn])?m? ?[x×] ?(\d+(?:[.p]\d+)?) ?([uµμn])m?{_END}", re.I
)
_LARGEST_BARE_MICRONS = 100
_LONGEST_BARE_SQUARES = 99
_FINGERS = re.compile(rf"{_START}nf=?(\d+){_END}", re.I)
# "m2" is a multiplier only straight after the size; elsewhere it may be a module or a metal.
_MULTIPLIER = re.compile(rf"(?:[-_ ,~]nf=?\d+)?[-_ ,~]m(?:ult)?=?(\d+){_END}", re.I)
_TEMPERATURE = re.compile(
    rf"(?<![a-z\d.])(?P<named>t(?:emp)?[=_]?)?(?P<minus>[-mn]|minus|neg)?(?P<value>\d{{1,3}}(?:[.p]\d+)?)"
    rf" ?(?P<degree>deg|°)?(?P<scale>[ck]|kelvin|celsius|(?-i:mK)){_END}",
    re.I,
)
_HYPHENATED = re.compile(r"[a-z\d]-$", re.I)
_RESISTOR = re.compile(rf"{_START}r[a-z]*[=_ -]$", re.I)
_SET_UP = re.compile(
    r"(?:i[dg]s?)?v[gdb]s?(?:min|max)?(?:m?\d+(?:p\d+)?m?v?)?|ids?|iv|dc|vth|lin(?:ear)?|sat|transfer|output",
    re.I,
)
_BIAS_VALUE = (
    r"(?P<key>v[gdb]s?|vs[gdb]?|v(?:sub|gate|drain|bulk|body|back|well|bb|bg))(?P<joint>[=_ ]?)"
    r"(?P<minus>[-mn+]?|neg|minus)"
    r"(?P<value>(?:\d+(?:(?P<point>[.p]\d+)|[,v]\d+(?![\dck])|_\d+(?=m?v(?![a-z])))?|\.\d+)(?:e-\d\d?)?)"
)
_BIAS = re.compile(
    rf"(?:{_START}|(?<=idv[gd])){_BIAS_VALUE}(?P<unit> ?m?v(?![a-z])|m)?"
    rf"(?(point)(?!\d)|(?:{_END}|(?=v[gdb])))",
    re.I,
)
_JOINED_BIAS = re.compile(rf"(?<![a-z]){_BIAS_VALUE}(?P<unit> ?m?v(?![a-z])| ?m(?=v)|m{_END})?", re.I)
"""Also one that runs into the words beside it, as in "2Vg0.8Vdc"."""
_MORE_DIGITS = re.compile(rf"_\d+{_END}", re.I)
_NUMBER_BEFORE = re.compile(r"(?P<word>[a-z]*)(?<![\d.])(?<!\dp)(?P<whole>\d{1,3})[_,]$", re.I)
_DECIMAL_COMMA = re.compile(
    r"((?:(?<![a-z\d.,])|(?<=\bt)|(?<=_t)|(?<=temp))m?\d{1,3}),(?=\d ?°?[ck](?![a-z\d]))", re.I
)
_BOILING_POINTS = ("4_2K", "77_3K", "77_4K")
"""Of helium and nitrogen. They are likelier than the 2 K of a fourth run, but that is possible too."""
_NITROGEN = 77
_VERSUS = re.compile(r"(?<![a-z\d])(?:i[dg]s?|vs)[-_ ]?$", re.I)
"""What makes the voltage after it the swept one, as in "Id_Vg_2", the second such file."""
_BIAS_FOLDERS = 3
_LEAST_MILLIVOLTS = 50
_USUAL_CELSIUS = (20, 30)
_COLDEST_CHUCK = 65


def name_of(file: Path) -> str:
    """A file's name without its extension. In ``nfet_Vd_0.05V``, what follows the point is none."""
    return file.name if file.suffix[1:2].isdigit() else file.stem


@lru_cache(maxsize=64)  # Every file asks about the same few folders.
def name_metadata(name: str, origin: str) -> Metadata:
    """What a name such as ``nmos_hv_w10u_l0p13u_m2_m40C`` says."""
    return mentioned_type(name, origin).over(_size(name, origin)).over(_temperature(name, origin))


def bias_metadata(name: str, origin: str, is_needed: bool = False) -> Metadata:
    """Held voltages in a name, such as ``Vds=50mV``, ``Vd0p05`` or ``Vb_m1V``.

    A bare whole number may be a count, and a hyphen may be no sign, so those are in doubt. With
    ``is_needed``, the name is where the bias is usually kept: they are then read, with a remark if unclear.
    """
    metadata, polarity = Metadata(), mentioned_type(name, origin).polarity
    matches = list((_JOINED_BIAS if is_needed else _BIAS).finditer(name))
    # An NMOS's drain is positive, so a hyphen before its voltage shows that hyphens part the words.
    are_hyphens = polarity is Polarity.N and any(_may_be_hyphen(m) and _key(m)[1] == "d" for m in matches)
    for match in matches:
        key, unit, digits = _key(match), (match["unit"] or "").strip().lower(), match["value"]
        if not unit and name[: match.start()].endswith(","):
            digits = digits.partition(",")[0]  # In this name, commas part the words.
        size = _number(digits) / (1e3 if unit.startswith("m") else 1)
        is_bare = digits.isdigit() and size > 0 and not unit and match["joint"] != "="
        is_versus = match["joint"] != "=" and _VERSUS.search(name[: match.start()])
        if is_versus and (key == "vs" or (is_bare and not is_needed)):
            continue
        if key == "vs" and not unit and match["joint"] != "=":
            continue  # As in "run1_vs_2".
        # A PMOS's bias is the same with and without the sign.
        may_be_hyphen = _may_be_hyphen(match) and (key[1] == "b" or polarity is not Polarity.P)
        is_negative = match["minus"] not in ("", "+") and not (
            may_be_hyphen and are_hyphens and key[1] != "b"
        )
        found = Metadata.of(origin, {key: -size if is_negative else size})
        may_be_millivolts = is_bare and size >= _LEAST_MILLIVOLTS
        may_lack_point = size > 0 and bool(re.fullmatch(r"0\d+", digits)) and not unit.startswith("m")
        may_be_count = is_bare and not (is_needed or (match["minus"] and match["joint"]))
        unit = "mV" if unit.startswith("m") or may_be_millivolts else "V"
        taken = f"{match[0]!r} in the {origin} was taken as {found.number(key):g} V"
        if not is_needed and (may_be_hyphen or may_be_count or may_be_millivolts):
            lead = match["key"] + match["joint"] + "-" * (may_be_hyphen and key[1] == "d")
            doubt = (
                f"{match[0]!r} in the {origin} is unclear; if that is its value in {unit}, give "
                f"--names '{lead}{{{key}:{unit}}}'"
            )
            found = Metadata(doubts={pin_of(key): doubt})
        elif may_be_hyphen:
            pattern = f"{match['key']}{'-' * is_negative}{{{key}:{unit}}}"
            found = found.remarking(key, f"{taken}; for the other sign, give --names '{pattern}'")
        elif may_be_millivolts:
            pattern = f"{match['key']}{match['joint']}{{{key}:mV}}"
            found = found.remarking(key, f"{taken}; if it is in mV, give --names '{pattern}'")
        elif may_lack_point or (
            digits.isdigit() and not match["unit"] and _MORE_DIGITS.match(name, match.end())
        ):
            remark = f"{taken}; if it has a point, write that as in 0p8V, or give {pin_of(key)} in a project"
            found = found.remarking(key, remark)
        metadata = found.over(metadata)
    return metadata


def pin_of(key: str) -> str:
    """``vg`` for each of ``vg``, ``vgs`` and ``vsg``."""
    return "v" + (key[1:].strip("s") or "s")


def _key(bias: re.Match[str]) -> str:
    key = bias["key"].lower()
    return "vb" if key in ("vsub", "vwell", "vbb", "vbg") else key[:2] if len(key) > 3 else key


def _may_be_hyphen(bias: re.Match[str]) -> bool:
    return bias["minus"] == "-" and not bias["joint"] and bias.string[: bias.start()].endswith("-")


def path_biases(file: Path) -> Metadata:
    """The held voltages in the name of a file, or else clearly in those of the nearest folders."""
    metadata = bias_metadata(name_of(file), FILE_NAME)
    for folder in file.absolute().parents[:_BIAS_FOLDERS]:
        metadata = metadata.over(replace(bias_metadata(folder.name, FOLDER_NAME), doubts={}))
    return metadata


def distant_temperature(folder: str) -> Metadata:
    """The temperature in the name of a folder that is too far above the data for a doubt to stop a run."""
    return replace(_temperature(folder, FOLDER_NAME), doubts={})


def _number(digits: str) -> float:
    return float(re.sub("[,_pdv]", ".", digits.lower()))


def _metres(digits: str, unit: str | None) -> float:
    """Micrometres, unless the unit says otherwise or the number has an exponent."""
    power = {"n": -9, "m": -3, "": -6 * ("e" not in digits.lower())}.get((unit or "").lower(), -6)
    return float(f"{_number(digits) * 10.0**power:.12g}")


def other_words(name: str) -> list[str]:
    """The words of a name that say neither size, temperature, polarity nor kind of sweep."""
    for pattern in (_WIDTH, _CHANNEL, _PRODUCT, _FINGERS, _TEMPERATURE, POLARITY_WORD):
        name = pattern.sub(" ", name)
    return [word for word in re.findall(r"[^\W_]+", name) if not _SET_UP.fullmatch(word)]


def site_in(name: str) -> str:
    """A site in brackets at the end of a name: ``8008_3_4`` in ``w25u_l25u(8008_3_4_IDVG)``."""
    match = re.search(r"(?<! )\(([^()]*)\)$", name)
    return "_".join(other_words(match[1])) if match else ""


def _size(name: str, origin: str) -> Metadata:
    found = {"w": _with_unit_first(_WIDTH, name), "l": _with_unit_first(_CHANNEL, name)}
    if found["l"] and not found["w"]:
        found["w"] = _WIDTH_AFTER.match(
            name, found["l"].end() + name.startswith(("x", "X"), found["l"].end())
        )
    matches = [match for match in found.values() if match]
    if not matches and (product := _PRODUCT.search(name)):
        return _product(product, origin)
    # Without units, "w3_l2" may be a wafer and a lot, and "len_150_wid_420" nanometres.
    # "w10_l0.18" and "len_2_wid_5" can only be micrometres.
    is_long = len(matches) == 2 and not matches[1][2] and _number(matches[1][1]) > _LARGEST_BARE_MICRONS
    has_point = any(not m[1].isdigit() for m in matches)
    if is_long:  # "W1.8_L180" is in nanometres, but "W500.0_L200.0" need not be.
        in_microns = has_point and _metres(matches[1][1], None) < _LONGEST_BARE_SQUARES * _metres(
            matches[0][1], matches[0][2]
        )
    else:
        in_microns = len(matches) == 2 and (has_point or all(_SPELT_OUT.match(m[0]) for m in matches))
    values: dict[str, float | None] = {}
    doubts = {}
    for key, match in found.items():
        if match and (match[2] or in_microns):
            values[key] = _metres(
                match[1] + (f".{match[3]}" if match[3] and match[1].isdigit() else ""), match[2]
            )
        elif match:
            doubts[key] = f"{match[0]!r} in the {origin} has no unit"
    fingers = _FINGERS.search(name)
    end = max((match.end() for key, match in found.items() if match and key in values), default=None)
    copies = None if end is None else _MULTIPLIER.match(name, end)
    values |= {"nf": float(fingers[1]) if fingers else None, "m": float(copies[1]) if copies else None}
    metadata = Metadata.of(origin, values, doubts)
    for key, match in found.items():
        if match and key in values and not match[3] and re.fullmatch(r"0\d+|\d+_\d+", match[1]):
            size = engineering(metadata.number(key) or 0.0, "m")
            remark = (
                f"{match[0]!r} in the {origin} was taken as {size}; if it is not, give {key} in a project"
            )
            metadata = metadata.remarking(key, remark)
    if in_microns and is_long:
        remark = f"{matches[1][0]!r} in the {origin} was taken as µm; if it is in nm, give --names"
        return metadata.remarking("l", f"{remark} '{name[matches[1].start() : matches[1].start(1)]}{{l:nm}}'")
    if in_microns and all(m[1].isdigit() for m in matches) and not all(m[2] for m in matches):
        return metadata.remarking("l", f"sizes without a unit in the {origin} were taken as µm")
    return metadata


def _product(match: re.Match[str], origin: str) -> Metadata:
    """``10x0.18um`` is W × L by custom. The other order is only plausible if the first is the smaller."""
    w, l = _metres(match[1], match[2] or match[4]), _metres(match[3], match[4])
    if w < l:
        return Metadata(doubts=dict.fromkeys("wl", f"{match[0]!r} in the {origin} may be W × L or L × W"))
    return Metadata.of(origin, {"w": w, "l": l}).remarking(
        "l", f"the size in the {origin} was taken as W × L"
    )


def _with_unit_first(pattern: re.Pattern[str], name: str) -> re.Match[str] | None:
    return max(pattern.finditer(name), key=lambda match: bool(match[2]), default=None)


def _temperature(name: str, origin: str) -> Metadata:
    name = _DECIMAL_COMMA.sub(r"\1.", name)
    found, remark = set(), ""
    for match in _TEMPERATURE.finditer(name):
        value, before = _number(match["value"]), name[: match.start("value")]
        marked = match["named"] or match["degree"]
        if whole := _whole_part(match):
            text, other = f"{whole}_{match[0]}", f"{whole}.{match[0]}"
            if text in _BOILING_POINTS:
                return Metadata(doubts={"temp": f"{text!r} in the {origin} may be {other} or {match[0]}"})
            remark = (
                f"the temperature in the {origin} was taken as {match[0]}; if it is {other}, "
                f"write {whole}p{match[0]}, or give temp in a project"
            )
        if match["scale"] == "mK":
            found.add(value / 1e3)
        elif match["scale"][0] in "kK":
            # "5k" is more often a resistor than a temperature.
            if marked or (not _RESISTOR.search(before) and (match["scale"] != "k" or value > 60)):
                found.add(value)
        elif match["minus"]:
            found.add(ZERO_CELSIUS - value)
        elif _HYPHENATED.search(before) and 0 < value <= _COLDEST_CHUCK and not _is_usual(value):
            doubt = (
                f"'-{match[0]}' in the {origin} may be above or below zero "
                f"(write _{match[0]} or _m{match[0]})"
            )
            return Metadata(doubts={"temp": doubt})
        elif marked or value == 0 or value >= 10:  # "8C" is more often a die.
            found.add(ZERO_CELSIUS + value)
    # Two temperatures, as in "85K-295K", are a range.
    metadata = Metadata.of(origin, {"temp": found.pop() if len(found) == 1 else None})
    return metadata.remarking("temp", remark) if remark and metadata.values else metadata


def _whole_part(temperature: re.Match[str]) -> str:
    """The number before a temperature, if that may be just its decimals: the 4 of ``run4_2K``."""
    digits = temperature["value"]
    before = _NUMBER_BEFORE.search(temperature.string[: temperature.start("value")])
    if not before or not digits.isdigit():
        return ""
    # "die3_77K" and "run12_25C" are common, but 295.15 K and 27.00 °C are written so too.
    is_kelvin = temperature["scale"] == "K" and int(before["whole"]) >= _NITROGEN and not before["word"]
    is_decimal = len(digits) == 1 or digits[0] == "0" or (is_kelvin and digits == "15")
    return before["whole"] if is_decimal else ""


def _is_usual(celsius: float) -> bool:
    return _USUAL_CELSIUS[0] < celsius <= _USUAL_CELSIUS[1]
