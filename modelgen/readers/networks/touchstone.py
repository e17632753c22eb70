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
from modelgen.readers.qualifiers import is_qualified
from modelgen.readers.text import read_text

_UNITS, _KINDS, _FORMATS = ("hz", "khz", "mhz", "ghz"), ("s", "y", "z", "h", "g"), ("ma", "db", "ri")
_STATEMENT = re.compile(
    r"(?:\b([A-Za-z]+) )?([A-Za-z][\w.]*)\s*[=:]\s*"
    r"([-+]?(?:\d+,\d+|\.?\d[\d.]*)(?:[eE][-+]?\d+)?(?: ?[°µμA-Za-z]+\b(?!\s*[=:]))?|[A-Za-z][\w-]*)"
)
_NOISE_COLUMNS = 5
_MOST_PORTS = 64
_WAVES = re.compile(
    r"\b(power|pseudo|travell?ing)[-_ ]?(?:waves?|definition)\b|\bs_def\W+(power|pseudo|traveling)", re.I
)
_PORT_IMPEDANCE = re.compile(r"!\s*port impedance\s*(?=[-+.\d])", re.I)
_UNSTATED_WAVES = (
    "its reference impedance is complex, and travelling waves were assumed; if they are not, add the comment "
    "'! power waves' or '! pseudo waves'"
)


def is_touchstone(path: Path) -> bool:
    return re.fullmatch(r"\.([sgyzh]\d+p|ts)", path.suffix.lower()) is not None


def read_touchstone(path: Path) -> Networks:
    """One network, renormalised to 50 Ω. ``values`` holds each ``name = value`` of the comments."""
    lines = [line.strip() for line in read_text(path).split("\n")]
    kind, text, notices = _regular(lines, path)
    comments = tuple(line[1:].strip() for line in lines if line.startswith("!"))
    stream = io.StringIO(text)
    stream.name = path.name
    try:
        with np.errstate(all="ignore"):
            parsed = Touchstone(stream)
            s = parsed.s
            if len(parsed.f) and np.isfinite(s).all():
                reference, waves = _port_impedances(lines, parsed), _waves(comments)
                s = _scattering(parsed, kind, reference, waves or "traveling")
                notices += [_UNSTATED_WAVES] * (kind == "s" and not waves and bool(reference.imag.any()))
    except (ValueError, IndexError, TypeError, np.linalg.LinAlgError) as error:
        raise InputError(f"not a valid Touchstone file: {error}", path) from error
    stated = getattr(parsed, "frequency_nb", None)
    if stated and stated != len(parsed.f):
        raise InputError(f"states {stated} frequencies and holds {len(parsed.f)}", path)
    values = {
        (f"{before}_{name}" if is_qualified(before, name) else name).upper(): value.replace(",", ".")
        for line in comments
        for before, name, value in _STATEMENT.findall(line)
    }
    # The result is in 50 Ω, so a file written from it must not repeat the old references.
    kept = tuple(line for line in comments if not _PORT_IMPEDANCE.match(f"!{line}"))
    freq = np.asarray(parsed.f, float)
    return checked(Networks(path, freq, s[None], values=values, comments=kept, notices=tuple(notices)))


def touchstone_text(networks: Networks) -> str:
    """The first bias as Touchstone 1, with its comments."""
    network = networks.network()
    network.comments = "\n".join(f" {line}" for line in networks.comments)
    return str(network.write_touchstone(return_string=True, skrf_comment=False, form="ri"))


def _regular(lines: list[str], path: Path) -> tuple[str, str, list[str]]:
    """The kind of parameter; the text in the one spelling that scikit-rf reads rightly; and notices."""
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
    if kind is None:
        raise InputError("has no option line, such as '# GHz S MA R 50'", path)
    ports = _ports(kept, path)
    _check_references(kept, ports, path)
    noise = 0
    if ports == 2 and not any(line.startswith("[") for line in kept):
        noise = _noise_rows(rows, path)
    has_noise = noise or any(line.startswith("[noise data") for line in kept)
    return kind, "\n".join(kept[: len(kept) - noise]) + "\n", ["its noise data went unused"] * bool(has_noise)


def _ports(kept: list[str], path: Path) -> int:
    if any(line.startswith("[mixed-mode") for line in kept):
        raise InputError("holds mixed-mode parameters; export single-ended ones", path)
    stated = [line.partition("]")[2].strip() for line in kept if line.startswith("[number of ports")]
    counts = [*stated, *re.findall(r"\d+", path.suffix)[: not stated]]
    if not counts or not all(re.fullmatch("[0-9]{1,2}", n) and 0 < int(n) <= _MOST_PORTS for n in counts):
        cause = (
            f"needs a number of ports from 1 to {_MOST_PORTS}, in [Number of Ports] or a name such as .s2p"
        )
        raise InputError(cause, path)
    if any(int(n) > _MOST_PORTS for n in re.findall(r"\d+", path.suffix)):
        raise InputError(f"has more than the limit of {_MOST_PORTS} ports", path)
    return int(counts[-1])


def _check_references(kept: list[str], ports: int, path: Path) -> None:
    """With too few after ``[Reference]``, the first frequency would be taken for one."""
    text = "\n".join(kept)
    option = len(next(line for line in kept if line.startswith("#")).partition(" r ")[2].split())
    listed = [len(match.split()) for match in re.findall(r"^\[reference\]([^\[#]*)(?=\[)", text, re.M)]
    if wrong := [n for n in (*listed, *([] if option == 1 else [option])) if n != ports]:
        raise InputError(f"gives {wrong[0]} reference impedances for {ports} ports", path)


def _option_line(content: str, path: Path, number: int) -> tuple[str, str]:
    """The standard lets the words come in any order, and each be left out. R may be one a port."""
    content = re.sub(
        r"\(([\d.]+)[-+]0(?:\.0*)?j\)", r"\1", content
    )  # Python's way to write a real impedance.
    reference = re.search(r"\br\s*([-+.]?\d\S*(?:\s+[-+.]?\d\S*)*)", content)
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


def _noise_rows(rows: list[tuple[int, list[str]]], path: Path) -> int:
    """How many of a two-port's last rows are noise data. They start at or below the last frequency.

    Any other short row is refused, since it would shift every later number into the wrong column.
    """
    if not rows or len(rows[0][1]) != 9:
        return 0
    for k, ((_, before), (number, row)) in enumerate(itertools.pairwise(rows), 1):
        if len(row) == _NOISE_COLUMNS and float(row[0]) <= float(before[0]):
            if odd := next((n for n, later in rows[k:] if len(later) != _NOISE_COLUMNS), None):
                raise InputError(f"the noise data from line {number} on need 5 numbers a row", path, odd)
            return len(rows) - k
        if row and float(row[0]) < float(before[0]):
            raise InputError("the frequency falls; Touchstone holds one sweep, in rising order", path, number)
        if len(row) != 9:
            raise InputError(f"a two-port row has 9 numbers, and this has {len(row)}", path, number)
    return 0


def _waves(comments: tuple[str, ...]) -> str:
    """The definition of S that a comment names, as scikit-rf spells it. Real references make all alike."""
    stated = next(((match[1] or match[2]).lower() for line in comments if (match := _WAVES.search(line))), "")
    return stated.replace("ll", "l")


def _port_impedances(lines: list[str], parsed: Any) -> Complexes:
    """By frequency and port. Field solvers give them in comments, which may run on over several lines."""
    blocks: list[list[float]] = []
    running = False
    for line in lines:
        start = _PORT_IMPEDANCE.match(line)
        if start or (running and re.fullmatch(r"![-+.\deE\s]*\d\s*", line)):
            blocks += [[]] if start else []
            blocks[-1] += map(float, line[start.end() if start else 1 :].split())
            running = True
        else:
            running = False
    if not blocks:
        return np.asarray(parsed.z0, complex)
    ports, sizes = parsed.rank, {len(block) for block in blocks}
    if len(blocks) not in (1, len(parsed.f)) or sizes not in ({2 * ports}, {2 * ports**2}):
        raise ValueError("each frequency needs a '! Port Impedance' with a real and an imaginary part a port")
    impedances = np.array(blocks).view(complex)
    if impedances.shape[1] != ports:
        impedances = impedances[:, :: ports + 1]  # The diagonal of a full matrix.
    return np.broadcast_to(impedances, (len(parsed.f), ports)).copy()


def _scattering(parsed: Any, kind: str, reference: Complexes, waves: str) -> Complexes:
    if not (np.isfinite(reference).all() and np.all(reference.real > 0) and np.all(parsed.z0.real > 0)):
        raise ValueError("the reference impedance must be positive")
    s = parsed.s
    if kind != "s":
        # Version 1 holds Y, Z, H and G normalised to the reference; version 2 in ohms and siemens.
        reference = parsed.z0
        s = getattr(skrf.network, f"{kind}2s")(s, 1.0 if parsed.version == "1.0" else reference)
    if np.any(reference != Z0):
        s = skrf.network.renormalize_s(s, reference, Z0, s_def_old=waves)
    return np.asarray(s, np.complex128)
