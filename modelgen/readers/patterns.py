"""Patterns that read sizes and conditions from paths, such as ``R2-{w:um}-{l:nm}``."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from statistics import median

from modelgen.data.metadata import PATTERN, VOLTAGES, Metadata
from modelgen.readers.names import name_of
from modelgen.readers.quantities import conversion, quantity
from modelgen.readers.type_labels import parse_type

_UNITS = {"w": "m", "l": "m", "nf": "", "m": "", "temp": "K"}
_UNITS |= dict.fromkeys((*VOLTAGES, "vgs", "vds", "vbs", "vsg", "vsd", "vsb"), "V")
_WORDS = ("type", "site")
_ALIASES = {"t": "temp", "polarity": "type", "device": "type", "die": "site", "width": "w", "length": "l"}
_TOKEN = re.compile(r"\{([^{}]*)\}|(\*+)|([^{}*]+)|(.)", re.S)
_DIGITS = r"\d+(?:[.,p]\d+)?(?:e-\d+)?"
_MINUS = "-|minus|neg|m|n"
_WRITTEN_UNIT = {"m": "[unµμ]m?", "V": "m?v", "K": "[ck]", "": ""}
_MOST_OPEN_PARTS = 6
"""Each ``*`` or word multiplies the ways to try."""
_LONGEST_PATH = 300


@dataclass(frozen=True)
class _Field:
    name: str
    unit: str


@dataclass(frozen=True)
class NamePattern:
    """A pattern may stand anywhere in a path. The match that is nearest to the file counts."""

    text: str
    regex: re.Pattern[str]
    fields: Sequence[_Field]

    def read(self, path: str) -> Metadata | None:
        """What a path says; None if the pattern is not in it."""
        path = path[-_LONGEST_PATH:]
        starts = [0, *(k + 1 for k, character in enumerate(path) if character == "/")]
        match = next(filter(None, (self.regex.search(path, start) for start in reversed(starts))), None)
        if match is None:
            return None
        found = [_value(field, match, k) for k, field in enumerate(self.fields)]
        site = "_".join(filter(None, (metadata.text("site") for metadata in found)))
        return reduce(Metadata.over, found, Metadata.of(PATTERN, {"site": site or None}))


def parse_pattern(text: str) -> NamePattern:
    """Raises ValueError, with the cause."""
    tokens = _TOKEN.findall(text.replace("\\", "/").removeprefix("./").strip("*"))
    parts: list[str] = []
    fields: list[_Field] = []
    for k, (inside, star, literal, stray) in enumerate(tokens):
        if stray:
            raise ValueError(f"{text!r} has a {stray!r} without its partner")
        if literal:
            parts.append(re.escape(literal))
        elif star or not inside.strip():
            parts.append(".*?" if len(star) > 1 else "[^/]*?")
        else:
            fields.append(_field(inside))
            is_open = k == 0 or bool(tokens[k - 1][1])
            parts.append(_regex(fields[-1], len(fields) - 1, is_open, k == len(tokens) - 1))
    names = [field.name for field in fields if field.name != "site"]
    if not fields:
        raise ValueError(f"{text!r} has no field; write it as 'R2-{{w:um}}-{{l:nm}}'")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{text!r} gives {twice[0]} twice")
    if sum("*?" in part or "+?" in part for part in parts) > _MOST_OPEN_PARTS:
        raise ValueError(f"{text!r} has more than {_MOST_OPEN_PARTS} of *, {{site}} and {{type}}")
    return NamePattern(text, re.compile("".join(parts), re.I), fields)


def guess_pattern(paths: Sequence[Path]) -> str | None:
    """A pattern for the two numbers in the names that are most likely a width and a length."""
    for names in ([name_of(path) for path in paths], [path.absolute().parent.name for path in paths]):
        pieces = [re.split(r"(\d+(?:[.p]\d+)?)", name) for name in names]
        first = pieces[0]
        places = range(1, len(first), 2)
        marked = {
            key: k
            for k in places
            for key, word in (("w", "w|wid|width"), ("l", "l|len|length"))
            if re.search(rf"(?<![a-z])(?:{word})[-_= ]?$", first[k - 1], re.I)
        }
        if len(marked) < 2:
            lengths = [k for k in places if re.match(r" ?[unµμ]m?(?![a-z])", first[k + 1], re.I)]
            free = [k for k in places if not re.search(r"(?<![a-z])v[gdbs]*[-_= ]*$", first[k - 1], re.I)]
            free = lengths if len(lengths) == 2 else free
            free = [k for k in free if not re.match(r"(?:[CK]|m?V)(?![a-z])", first[k + 1])]
            varied = [k for k in free if len({p[k] for p in pieces if len(p) > k}) > 1]
            chosen = varied if len(varied) == 2 else free[-2:]
            if len(chosen) < 2 or len(free) > 4 or not set(varied) <= set(chosen):
                continue
            if chosen[1] != chosen[0] + 2 or not re.fullmatch(
                r"(?:[unµμ]m?)?(?:[-_x ,]+|by)", first[chosen[0] + 1], re.I
            ):
                continue
            order = "lw" if re.search(r"(?<![a-z])l[x_]?w[-_= ]*$", first[chosen[0] - 1], re.I) else "wl"
            marked = dict(zip(order, chosen, strict=True))
        parts = [*first[: max(marked.values()) + 1]]
        for k in range(1, len(parts), 2):
            parts[k] = "*" if any(len(p) > k and p[k] != first[k] for p in pieces) else parts[k]
        # A length in the hundreds is in nanometres. Then so are widths that are as large.
        sizes = {
            key: median(float(p[k].replace("p", ".")) for p in pieces if len(p) > k)
            for key, k in marked.items()
        }
        for key, k in marked.items():
            is_long = min(sizes["l"], sizes[key]) > 100 and not first[k + 1].startswith("u")
            parts[k] = (
                f"{{{key}:{'nm' if is_long or re.match('nm?(?![a-z])', first[k + 1], re.I) else 'um'}}}"
            )
        if min(marked.values()) > 3:  # What comes before, such as a date, need not be matched.
            parts[: min(marked.values())] = [re.sub(r".*(?=[-_ ])", "", first[min(marked.values()) - 1])]
        elif len({p[0] for p in pieces}) > 1:
            parts[0] = re.split(r"[-_ ](?=.)", parts[0])[-1] if len(parts[0]) < 3 else parts[0][-1:]
        pattern = "".join(parts)
        if not re.search(r"""['"\\]""", pattern) and pattern.count("{") == pattern.count("}") == 2:
            return pattern
    return None


def is_convincing(pattern: str, paths: Sequence[Path]) -> bool:
    """Whether a guessed pattern's two numbers are called W and L, or are a pair that varies."""
    found = [parse_pattern(pattern).read(path.absolute().as_posix()) for path in paths]
    sizes = {(m.number("w") or 0, m.number("l") or 0) if m else (0, 0) for m in found}
    is_named = all(re.search(rf"(?<![a-z]){key}[a-z]*[-_= ]?\{{{key}", pattern, re.I) for key in "wl")
    is_pair = re.search(r"\}(?:[unµμ]m?)?(?:[-_x ]|by)\{", pattern, re.I) and len(sizes) > 1
    return bool(is_named or is_pair) and all(w > 0 and 0 < l < 1e-3 for w, l in sizes)


def _field(inside: str) -> _Field:
    name, _, unit = (word.strip() for word in inside.partition(":"))
    name = _ALIASES.get(name.lower(), name.lower())
    if name not in _UNITS and name not in _WORDS:
        raise ValueError(f"{{{inside}}} is no field; choose from {', '.join([*_UNITS, *_WORDS])}, or write *")
    if unit and (name in _WORDS or not conversion(unit, _UNITS[name])):
        raise ValueError(f"{unit!r} is not a unit of {name}")
    return _Field(name, unit)


def _regex(field: _Field, k: int, is_open: bool, is_last: bool) -> str:
    """``is_open``: no literal text comes before the field, to say where it starts."""
    if field.name in _WORDS:
        return (r"(?<![^\W_])" if is_open else "") + (
            rf"(?P<v{k}>[^\W_]+)" if is_last else f"(?P<v{k}>[^/]+?)"
        )
    unit = _UNITS[field.name]
    signs = f"{_MINUS}|[+]" if unit in ("V", "K") and field.unit.lower() != "k" else "(?!)"
    sign = rf"(?P<s{k}>{r'(?<![a-z0-9])' if is_open else ''}(?:{signs}))?"
    whole = r"(?<!\d)(?<!\d[.p])" if is_open else ""
    written = "" if field.unit else f"(?:{_WRITTEN_UNIT[unit]})?"
    return rf"{sign}{whole}(?P<v{k}>{_DIGITS})(?!\d)(?P<u{k}>{written})"


def _value(field: _Field, match: re.Match[str], k: int) -> Metadata:
    text = match[f"v{k}"]
    if field.name == "site":
        return Metadata.of(PATTERN, {"site": text})
    if field.name == "type":
        polarity, flavour = parse_type(text)
        return Metadata.of(PATTERN, {"polarity": polarity, "flavour": flavour or None})
    unit, digits = _UNITS[field.name], re.sub("[,pP]", ".", text)
    # The pattern's own text may hold the unit, as in "{w}um" and "{temp}K".
    after = re.match(rf"(?:{_WRITTEN_UNIT[unit]})(?![a-z])", match.string[match.end(f"v{k}") :], re.I)
    written = field.unit or match[f"u{k}"] or (after[0] if after else "")
    sign = "-" if match[f"s{k}"] not in (None, "+") else ""
    if not written and float(digits) > {"m": 0.01, "K": 200}.get(unit, float("inf")):
        example = "K" if unit == "K" else "um"
        raise ValueError(f"{field.name} = {text} has no unit; write {{{field.name}:{example}}}")
    value = quantity(sign + digits, unit, written or ("C" if unit == "K" else ""))
    metadata = Metadata.of(PATTERN, {field.name: value})
    follows_dash = (
        k == 0 and match.start() == match.start("v0") and match.string[: match.start()].endswith("-")
    )
    if follows_dash and (unit == "V" or (unit == "K" and written.lower() != "k")):
        return metadata.remarking(field.name, f"the '-' before {field.name} was not taken for a sign")
    return metadata
