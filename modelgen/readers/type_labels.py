"""Device types in text: a label that the user gives (``nfet_hv``), and the usual words in a name."""

import re
from collections.abc import Iterable, Mapping
from functools import reduce

from modelgen.data.devices import Polarity
from modelgen.data.metadata import FOLDER_NAME, Metadata, polarity_of

_THRESHOLDS = "[ues]?lvt|u?hvt|[srmnz]vt|native"
_OXIDES = "hv|lv"
# Apart from its letter, "ch" may be a meter's channel: "P_ch1", "n_ch = 2".
_CHANNEL = (
    r"([np])(?:-?(?:mos(?:fet|t)?|fet|tft|ch(?:an(?:nel)?)?)"
    r"|[_ ](?:mos(?:fet)?|fet|ch(?:an(?:nel)?)?(?!\d| ?[=:])))"
)
_GLUED = f"(?:{_THRESHOLDS}|{_OXIDES}|mv)?"
POLARITY_WORD = re.compile(
    rf"(?:(?<![a-z])|(?-i:(?<=[a-z])(?=[NP]MOS)))({_GLUED}){_CHANNEL}({_GLUED})(?![a-z])", re.I
)
"""Such as ``nmos``, ``pfet`` or ``hvnmos``: what is joined before it, its letter, what is joined after it."""

_MARK = "@"
"""Stands for the polarity's word while a name is searched."""
_WORD_CLASSES = (
    # A supply is a label only straight after the polarity, as in nfet_01v8; elsewhere it may be a bias.
    re.compile(rf"{_MARK} (g\d+v\d+d\d+v\d+|0?[1-9]\d?v\d)(?= )"),
    re.compile(
        rf" ({_OXIDES})(?= )|{_MARK} (mv|io|core|thick|thin)(?= )| (mv|io|core|thick|thin) {_MARK}"
        r"| (thick|thin) ?(?:gate )?ox(?:ide)?(?= )"
    ),
    re.compile(rf" ({_THRESHOLDS})(?= )"),
)
_LETTER = re.compile(r"(?<![^\W_])(?P<letter>[np])(?P<type>[-_ ]?type)?(?![^\W_]|[+.]\d|\+)", re.I)
_OF_SOMETHING_ELSE = re.compile(
    r"(?<![a-z])(?:sub(?:s|strate)?|si|silicon|wafer|well|epi|bulk|body|poly|dop(?:ed|ing|ant))(?![a-z])",
    re.I,
)
_PLACE = re.compile(
    r"(?<![a-z])(?:die|chip|site|row|col(?:umn)?|lot|pad|pin|rev|sample|module)[-_ :=]*$", re.I
)
_RANDOM_NAME = re.compile(r"tmp[a-z\d_]{8}")
"""Of a temporary folder."""
_INSTANCE = re.compile(r"(?<![^\W_])(?:M?P|PM)\d{1,2}(?![^\W_])")
_SUBCIRCUIT = re.compile(r"[np]fet_([a-z]{2,})")


LIKELY_P, PERHAPS_P = "likely pmos", "perhaps pmos"
"""The names of values that quote a label such as ``p-type``, and one such as ``P1``. They count only
where nothing else gives the polarity, and the voltages are positive."""


def letter_hints(text: str, origin: str) -> Metadata:
    """From a name or a label that has just the polarity's letter: ``P``, ``p-type``, ``MP1``."""
    if _RANDOM_NAME.fullmatch(text):
        return Metadata()
    found = []
    for match in _LETTER.finditer(text):
        before, after = (
            re.findall(r"[^\W_]+", part) for part in (text[: match.start()], text[match.end() :])
        )
        if not _OF_SOMETHING_ELSE.search(" ".join([*before[-1:], *after[:1]])):
            found.append(match)
    likely = [match for match in found if match["type"] or not _PLACE.search(text[: match.start()])]
    if origin == FOLDER_NAME:  # Folders are named for much besides the device.
        likely = [match for match in likely if match[0] not in ("n", "p") or not match.start()]
    if {match["letter"].lower() for match in likely} == {"p"}:
        return Metadata.of(origin, {LIKELY_P: f"{likely[0][0]!r} in the {origin}"})
    other = next((match for match in found if match["letter"] in "pP"), None) or _INSTANCE.search(text)
    if other:
        return Metadata.of(origin, {PERHAPS_P: f"{other[0]!r} in the {origin}"})
    # An N overrules the P of a block above it, or of a folder.
    return Metadata.of(origin, dict.fromkeys((LIKELY_P, PERHAPS_P), "" if likely else None))


def parse_type(label: str) -> tuple[Polarity | None, str]:
    """The polarity, if any, and the flavour of a label such as ``nfet_hv``, ``hvnmos`` or ``thick``."""
    if polarity := polarity_of(re.sub(r"[\s_]", "", label)):
        return polarity, ""
    return _polarity(label), "_".join(word for word in _words(label).split() if word != _MARK)


def label_metadata(label: str, origin: str) -> Metadata:
    """From a label that is meant as a device type, whatever its words."""
    polarity, flavour = parse_type(label)
    return Metadata.of(origin, {"polarity": polarity, "flavour": flavour if label.strip() else None})


def mentioned_type(text: str, origin: str) -> Metadata:
    """From a cell or a header's value that may name a type, or may be anything else, such as a site."""
    exact = _SUBCIRCUIT.fullmatch(text.strip().lower())
    flavour = exact[1] if exact and not re.match("id|iv|cv|rf", exact[1]) else flavour_in([text])
    metadata = Metadata.of(origin, {"polarity": _polarity(text), "flavour": flavour or None})
    return metadata if metadata.polarity else metadata.over(letter_hints(text, origin))


def type_metadata(text: str, origin: str) -> Metadata:
    """From the value of something called "type": a polarity in any spelling, or a device type."""
    return Metadata.of(origin, {"polarity": polarity_of(text)}).over(mentioned_type(text, origin))


TYPE_READERS = {"flavour": label_metadata, "polarity": type_metadata, "site": mentioned_type}
"""How the columns and statements that can give a device type are read; the first has the last word."""


_HEADER_KEYS = {
    "flavour": ("FLAVOUR", "FLAVOR"),
    "polarity": ("TYPE", "POLARITY", "DEVICE_TYPE"),
    "site": ("DEVICE", "DEV_NAME"),
}


def header_type(values: Mapping[str, str], origin: str) -> Metadata:
    """The device type that a header's values, by upper-case name, give."""
    given = ((name, values[key]) for name, keys in _HEADER_KEYS.items() for key in keys if values.get(key))
    return reduce(Metadata.over, (TYPE_READERS[name](text, origin) for name, text in given), Metadata())


def flavour_in(names: Iterable[str]) -> str:
    """The usual words for a supply, an oxide and a threshold, each from the first name that has just one."""
    texts = [_words(name) for name in names]
    found = []
    for pattern in _WORD_CLASSES:
        by_name = ({"".join(match.groups("")) for match in pattern.finditer(text)} for text in texts)
        found += next((list(words) for words in by_name if len(words) == 1), [])
    return "_".join(found)


def _polarity(text: str) -> Polarity | None:
    letters = {letter.lower() for _, letter, _ in POLARITY_WORD.findall(text)}
    return Polarity(f"{letters.pop()}mos") if len(letters) == 1 else None


def _words(text: str) -> str:
    """In lower case, with one space around each word, and ``_MARK`` for the polarity."""
    marked = POLARITY_WORD.sub(rf" \1 {_MARK} \3 ", text.lower().replace(_MARK, " "))
    return " " + " ".join(re.findall(rf"[a-z\d]+|{_MARK}", re.sub(r"(?<=\d)\.(?=\d)", "p", marked))) + " "
