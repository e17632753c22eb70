"""Device types in text: a label that the user gives (``nfet_hv``), and the usual words in a name."""

import re
from collections.abc import Iterable, Mapping
from functools import reduce

from modelgen.data.devices import Polarity
from modelgen.data.metadata import Metadata, polarity_of

_THRESHOLDS = "[ues]?lvt|u?hvt|[srmnz]vt|native"
_OXIDES = "hv|lv"
_CHANNEL = r"([np])-?(?:mos(?:fet)?|fet|ch(?:annel)?)"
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
_SUBCIRCUIT = re.compile(r"[np]fet_([a-z]{2,})")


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
    return Metadata.of(origin, {"polarity": _polarity(text), "flavour": flavour or None})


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
