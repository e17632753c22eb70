"""modelgen's own ngspice text, rewritten for HSPICE, Spectre and Xyce.

Working from the text and not from cards keeps this free of families: whatever is made of BSIM transistors,
diodes, resistors, capacitors and inductors is translated, and anything else is refused.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice

from modelgen.errors import InputError

_ASSIGNMENT = re.compile(r"(\w+)\s*=\s*(\{[^}]*\}|\S+)")
_WORD = re.compile(r"\{[^}]*\}|\S+")
_BIN = re.compile(r"\.model (\w+)\.\d+ ")
_BSIM = {"8": "bsim3", "49": "bsim3", "14": "bsim4", "54": "bsim4"}
"""By ngspice's level."""
_IMPLIED = {"bsim3": {"capmod": "3", "xpart": "0"}, "bsim4": {"capmod": "2", "xpart": "0"}}
"""ngspice's defaults, written out because other simulators have others."""
_DELAY_AS_RESISTANCE = {"acnqsmod": "0", "rgatemod": "3", "rshg": "1e-06"}
"""BSIM4's other model of the channel's delay: the same xrcrg1 and xrcrg2, as a resistance before the gate.
The electrode's own resistance is already in the subcircuit."""
_PASSIVES = {"r": "resistor", "c": "capacitor", "l": "inductor"}
_STANDARD_NORMAL = "{agauss(0,1,1)}"
_VALUES_A_LINE = 4


@dataclass(frozen=True)
class Dialect:
    """What one simulator spells differently."""

    title: str
    selectors: Mapping[str, Mapping[str, str]]
    """By model: what takes the place of ngspice's level and version."""
    brackets: tuple[str, str]
    """Around an expression."""
    names: Mapping[str, str] = field(default_factory=dict)
    """Functions and variables with another name."""
    parameter_mark: str = ""
    """Before a subcircuit's parameters."""
    spice: bool = True
    extension: str = ".lib"
    preamble: tuple[str, ...] = ()
    """Lines before the first subcircuit of each section."""
    has_ac_nqs: bool = True


DIALECTS = {
    # Level 53 is Berkeley's BSIM3 as it stands; 49 has HSPICE's own junctions. int is floor above 0.
    "hspice": Dialect(
        "HSPICE",
        {"bsim3": {"level": "53", "version": "3.3"}, "bsim4": {"level": "54"}},
        ("'", "'"),
        {"floor": "int"},
        preamble=(
            "* Otherwise a netlist's own .param l or w would override that of every transistor.",
            ".option parhier=local",
        ),
    ),
    # diomod=0 is Berkeley's junction; the default is Spectre's own.
    "spectre": Dialect(
        "Spectre",
        {"bsim3": {"version": "3.3", "diomod": "0"}, "bsim4": {}},
        ("(", ")"),
        {"temper": "temp"},
        "",
        False,
        ".scs",
    ),
    # Xyce takes version 4.8 for 4.8.0: it warns, and leaves out what 4.8.1 mended.
    "xyce": Dialect(
        "Xyce",
        {"bsim3": {"level": "9", "version": "3.2.2"}, "bsim4": {"level": "14", "version": "4.8.2"}},
        ("{", "}"),
        {"temper": "temp"},
        "params:",
        has_ac_nqs=False,
    ),
}


@dataclass(frozen=True)
class _Statement:
    words: list[str]
    values: dict[str, str]


def get_dialect(name: str) -> Dialect:
    if name.lower() not in DIALECTS:
        raise InputError(f"unknown dialect {name!r}; choose from ngspice, {', '.join(DIALECTS)}", "--dialect")
    return DIALECTS[name.lower()]


def translate(text: str, dialect: Dialect) -> str:
    """A library, or the contents of one section, in another simulator's syntax."""
    lines: list[str] = []
    preamble, binned = dialect.preamble, ""
    for line in re.sub(r"\n\+", " ", text).splitlines():
        if not dialect.spice:  # Spectre has all the bins of a card between one pair of braces.
            before, binned = binned, found[1] if (found := _BIN.match(line)) else ""
            lines += ["}"] * (before not in ("", binned))
        if line.startswith(".lib "):
            preamble = dialect.preamble
        elif line.startswith(".subckt "):
            lines, preamble = [*lines, *preamble], ()
        if not line.strip() or line.startswith("*"):
            lines.append(line if dialect.spice else re.sub(r"^\*", "//", line))
        elif dialect.spice:
            lines += _spice(_parse(line, dialect), dialect)
        else:
            lines += _spectre(_parse(line, dialect), dialect)
    if not dialect.spice:
        lines += ["}"] * bool(binned)
        library = "\n.lib " in f"\n{text}"
        lines = ["simulator lang=spectre", *["library modelgen"] * library, *lines]
        lines += ["endlibrary modelgen"] * library
    return "\n".join([*lines, ""])


def _parse(line: str, dialect: Dialect) -> _Statement:
    statement = _Statement(_WORD.findall(_ASSIGNMENT.sub("", line)), dict(_ASSIGNMENT.findall(line)))
    head = statement.words[0]
    if head not in (".lib", ".endl", ".subckt", ".ends", ".model", ".param") and head[0] not in "mdxrcl":
        raise InputError(
            f"this model cannot be written for {dialect.title}: it is built from ngspice's behavioural "
            f"sources and functions ('{head}'). Fit --model bsim3 or bsim4 for that simulator",
            "--dialect",
        )
    # All three multiply a subcircuit by the m of its instance themselves; our own m would count it twice.
    if head == ".subckt":
        statement.values.pop("m", None)
    return statement


def _bsim(statement: _Statement, dialect: Dialect) -> tuple[str, _Statement]:
    """Which BSIM a ``.model`` is, and its values for the dialect."""
    values = dict(statement.values)
    level = values.pop("level", "1")
    if level not in _BSIM:
        raise InputError(f"ngspice's level {level} model has no equal in {dialect.title}", "--dialect")
    model, selectors = _BSIM[level], dialect.selectors[_BSIM[level]]
    version = ".".join(values.get("version", "").split(".")[:2])  # A number: "4.8.1" is not one.
    if values.get("acnqsmod") == "1" and model == "bsim4" and not dialect.has_ac_nqs:
        values |= _DELAY_AS_RESISTANCE
    first = {**selectors, "version": selectors.get("version", version)}
    return model, replace(statement, values=first | _IMPLIED[model] | values | first)


def _spice(statement: _Statement, dialect: Dialect) -> Iterator[str]:
    head = statement.words[0]
    if head == ".model" and statement.words[2] in ("nmos", "pmos"):
        statement = _bsim(statement, dialect)[1]
    words = [_value(word, dialect) for word in statement.words]
    if statement.values and dialect.parameter_mark and (head == ".subckt" or head[0] == "x"):
        words.append(dialect.parameter_mark)
    yield from _wrapped(words, statement.values, dialect)


def _spectre(statement: _Statement, dialect: Dialect) -> Iterator[str]:
    values = statement.values
    match statement.words:
        case [".lib" | ".endl" | ".ends" as head, *name]:
            yield " ".join([{".lib": "section", ".endl": "endsection", ".ends": "ends"}[head], *name])
        case [".subckt", name, *pins]:
            yield f"subckt {name} ({' '.join(pins)})"
            yield from _wrapped(["parameters"], values, dialect) if values else ()
        case [".param"] if list(values.values()) == [_STANDARD_NORMAL]:
            (name,) = values
            yield from (f"parameters {name}=0", "statistics {", "  process {")
            yield from (f"    vary {name} dist=gauss std=1", "  }", "}")
        case [".param"]:
            yield from _wrapped(["parameters"], values, dialect)
        case [".model", name, "nmos" | "pmos" as kind]:
            model, statement = _bsim(statement, dialect)
            master = "bsim3v3" if model == "bsim3" else model
            name, _, number = name.partition(".")
            yield from [f"model {name} {master} {{"] * (number == "1")
            start = [f"{number}:"] if number else ["model", name, master]
            yield from _wrapped([*start, f"type={kind[0]}"], statement.values, dialect)
        case [".model", name, "d"]:
            yield from _wrapped(["model", name, "diode"], values, dialect)
        case [name, plus, minus, *value] if name[0] in _PASSIVES:
            values = dict(zip(name[0], value, strict=False)) | values
            follows_bias = re.search(r"\bv\(", values[name[0]])
            master = "bsource" if follows_bias else _PASSIVES[name[0]]
            yield from _wrapped([name, f"({plus} {minus})", master], values, dialect)
        case [name, *nodes, master]:
            yield from _wrapped([name, f"({' '.join(nodes)})", master], values, dialect)


def _wrapped(words: list[str], values: Mapping[str, str], dialect: Dialect) -> Iterator[str]:
    assignments = (f"{name}={_value(value, dialect)}" for name, value in values.items())
    yield " ".join([*words, *islice(assignments, _VALUES_A_LINE)])
    while row := list(islice(assignments, _VALUES_A_LINE)):
        yield " ".join(["+", *row])


def _value(text: str, dialect: Dialect) -> str:
    if not text.startswith("{"):
        return text
    if text == _STANDARD_NORMAL and dialect.brackets[0] == "'":
        return text[1:-1]  # HSPICE takes a distribution only bare.
    names = {"m": "1", **dialect.names}
    expression = re.sub(r"(?<![\w.])[a-z_]\w*", lambda word: names.get(word[0], word[0]), text[1:-1])
    return expression.join(dialect.brackets)
