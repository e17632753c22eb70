"""Touchstone 1 and 2 files. ``skrf.Network(path)`` would unpickle a file first, so it is never used."""

import io
import itertools
import re
from pathlib import Path
from typing import Any

import numpy as np
import skrf
from skrf.io.touchstone import Touchstone

from modelgen.arrays import Complexes
from modelgen.data.networks import Z0, Networks, checked
from modelgen.errors import InputError
from modelgen.readers.text import read_text

_UNITS, _KINDS, _FORMATS = ("hz", "khz", "mhz", "ghz"), ("s", "y", "z", "h", "g"), ("ma", "db", "ri")
_STATEMENT = re.compile(
    r"([A-Za-z][\w.]*)\s*[=:]\s*"
    r"([-+]?\.?\d[\d.]*(?:[eE][-+]?\d+)?(?: ?[°µμA-Za-z]+\b(?!\s*[=:]))?|[A-Za-z][\w-]*)"
)
_NOISE_COLUMNS = 5


def is_touchstone(path: Path) -> bool:
    return re.fullmatch(r"\.([sgyzh]\d+p|ts)", path.suffix.lower()) is not None


def read_touchstone(path: Path) -> Networks:
    """One network, renormalised to 50 Ω. ``values`` holds each ``name = value`` of the comments."""
    lines = [line.strip() for line in read_text(path).split("\n")]
    kind, text = _regular(lines, path)
    stream = io.StringIO(text)
    stream.name = path.name
    try:
        parsed = Touchstone(stream)
        s = _scattering(parsed, kind) if len(parsed.f) else parsed.s
    except (ValueError, IndexError, TypeError, np.linalg.LinAlgError) as error:
        raise InputError(f"not a valid Touchstone file: {error}", path) from error
    stated = getattr(parsed, "frequency_nb", None)
    if stated and stated != len(parsed.f):
        raise InputError(f"states {stated} frequencies and holds {len(parsed.f)}", path)
    comments = tuple(line[1:].strip() for line in lines if line.startswith("!"))
    values = {name.upper(): value for line in comments for name, value in _STATEMENT.findall(line)}
    return checked(Networks(path, np.asarray(parsed.f, float), s[None], values=values, comments=comments))


def touchstone_text(networks: Networks) -> str:
    """The first bias as Touchstone 1, with its comments."""
    network = networks.network()
    network.comments = "\n".join(f" {line}" for line in networks.comments)
    return str(network.write_touchstone(return_string=True, skrf_comment=False, form="ri"))


def _regular(lines: list[str], path: Path) -> tuple[str, str]:
    """The kind of parameter, and the text in the one spelling that scikit-rf reads rightly."""
    kind, kept, informing = None, [], False
    triangular = any(re.match(r"\[matrix format\]\s*(lower|upper)", line.lower()) for line in lines)
    rows: list[tuple[int, list[str]]] = []
    for number, line in enumerate(lines, 1):
        content = line.partition("!")[0].strip().lower()
        informing = content.startswith("[begin information") or informing
        if informing:
            informing = not content.startswith("[end information")
        elif content.startswith("#"):
            if kind is None:
                kind, option = _option_line(content, path, number)
                kept.append(option)
        elif content.startswith("[two-port data order") and triangular:
            kept.append("[two-port data order] 12_21")
        elif content.startswith("["):
            kept.append(content.replace("]", "] ").replace("[version]", "[Version]"))
        elif content:
            kept.append(_numbers(content, path, number))
            rows.append((number, kept[-1].split()))
        elif re.match(r"!\s*port impedance\s*[-+\d]", line.lower()):
            kept.append(line)
    if kind is None:
        raise InputError("has no option line, such as '# GHz S MA R 50'", path)
    if path.suffix.lower()[2:] == "2p" and not any(line.startswith("[") for line in kept):
        _check_rows(rows, path)
    return kind, "\n".join(kept) + "\n"


def _option_line(content: str, path: Path, number: int) -> tuple[str, str]:
    """The standard lets the words come in any order, and each be left out."""
    reference = re.search(r"\br\s*(\d\S*)", content)
    words = content[1:].replace(reference[0] if reference else "#", " ").split()
    if unknown := [word for word in words if word not in (*_UNITS, *_KINDS, *_FORMATS)]:
        raise InputError(f"unknown word {unknown[0]!r} in the option line", path, number)
    unit, kind, form = (
        next((word for word in words if word in choices), default)
        for choices, default in ((_UNITS, "ghz"), (_KINDS, "s"), (_FORMATS, "ma"))
    )
    return kind, f"# {unit} s {form} r {_numbers(reference[1], path, number) if reference else 50}"


def _numbers(content: str, path: Path, number: int) -> str:
    """A line of numbers, which may have decimal commas or commas between them."""
    content = content.replace("−", "-").replace(";", " ")
    decimal_commas = "." not in content and all(word.count(",") <= 1 for word in content.split())
    words = content.replace(",", "." if decimal_commas and ", " not in content else " ").split()
    for word in words:
        try:
            float(word)
        except ValueError:
            raise InputError(f"{word[:20]!r} is not a number", path, number) from None
    return " ".join(words)


def _check_rows(rows: list[tuple[int, list[str]]], path: Path) -> None:
    """A short row of a two-port would shift every later number into the wrong column."""
    if not rows or len(rows[0][1]) != 9:
        return
    for (_, before), (number, row) in itertools.pairwise(rows):
        if row and float(row[0]) < float(before[0]):
            if len(row) == _NOISE_COLUMNS:  # A fall in frequency starts the noise data.
                return
            raise InputError("the frequency falls; Touchstone holds one sweep, in rising order", path, number)
        if len(row) != 9:
            raise InputError(f"a two-port row has 9 numbers, and this has {len(row)}", path, number)


def _scattering(parsed: Any, kind: str) -> Complexes:
    if np.any(parsed.z0.real <= 0):
        raise ValueError("the reference impedance must be positive")
    s = parsed.s
    if kind != "s":
        # Version 1 holds Y, Z, H and G normalised to the reference; version 2 in ohms and siemens.
        s = getattr(skrf.network, f"{kind}2s")(s, 1.0 if parsed.version == "1.0" else parsed.z0)
    if np.any(parsed.z0 != Z0):
        s = skrf.network.renormalize_s(s, parsed.z0, Z0, s_def_old=parsed.s_def)
    return np.asarray(s, np.complex128)
