"""What ngspice makes of a card: the parameters that it ignores or rewrites, and the values that it holds."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut
from modelgen.resources import render
from modelgen.spice.job import Analysis, Failure, Job, Output
from modelgen.spice.pool import Pool

Place = tuple[Geometry, float]
"""A size and a temperature."""

_IGNORED = re.compile(r"unrecognized parameter \((\w+)\)")
_REWRITTEN = re.compile(r"\b(re)?set to\b|has been set|is ignored|are ignored", re.IGNORECASE)
_ROUTINE = re.compile(r"model issue on line|version not specified|\bP[sd] = 0 is less", re.IGNORECASE)
_UNDEFINED = re.compile(r"Undefined (?:parameter|number) \[(\w+)\]")
_UNREADABLE = re.compile(r"Only MOS device levels.*|Device type .*|Unknown model type.*")
_CAUSE = re.compile(rf"Expression err.*|{_UNREADABLE.pattern}|Fatal: .*")
"""What says more than the error that ends the run."""
_GAVE_UP = "cannot recover"
_ASIDE = re.compile(r"note|circuit:|warning|please check|(error in )?netlist line", re.IGNORECASE)
_SHOWN = re.compile(r"([a-z]\w*) {2,}(\S.*)")
"""A row of ``showmod``: a parameter, and its value on each of the cards."""
_LONGEST_REASON = 200
_NUMBER = re.compile(r"-?\d+\.?\d*(e[-+]?\d+)?\b")


@dataclass(frozen=True)
class LoadReport:
    """ngspice's answer to a library. ``refusal`` is set if it could not simulate it."""

    ignored: Sequence[str] = ()
    rewritten: Sequence[str] = ()
    warnings: Sequence[str] = ()
    values: Sequence[float] = ()
    refusal: str | None = None
    unreadable: bool = False
    """It refused the text, and so would at any size."""


def inquire(pool: Pool, dut: Dut, places: Sequence[Place], asked: Sequence[str] = ()) -> list[LoadReport]:
    """Load ``dut`` at each size and temperature. ``asked`` are values to read back, such as ``@nch[vth0]``.

    Each gets a circuit of its own, since BSIM4 checks the parameters of a circuit's first transistor only.
    """
    analysis = Analysis("op", ("vpin#branch", *asked), 1)
    texts = {temp: dut.library(temp) for temp in {temp for _, temp in places}}
    jobs = [Job(texts[place[1]], _circuit(dut, place), (analysis,)) for place in places]
    return [_report(result) for result in pool.run(jobs)]


def held_parameters(pool: Pool, dut: Dut, place: Place) -> tuple[str, dict[str, list[float]]]:
    """ngspice's title for the models of ``dut``, such as "BSIM4v5", and each parameter's values on them."""
    analyses = tuple(Analysis("op", ("vpin#branch",), 1, before) for before in ((), ("showmod all : all",)))
    (result,) = pool.run([Job(dut.library(place[1]), _circuit(dut, place), analyses)])
    title = " ".join(line.split()[0] for line in result.messages if " models (" in line)
    held: dict[str, list[float]] = {}
    for row in filter(None, map(_SHOWN.fullmatch, result.messages)):
        held.setdefault(row[1], []).extend(float(word) for word in row[2].split() if _NUMBER.fullmatch(word))
    held.pop("model", None)
    return title, held


def refusals(pool: Pool, dut: Dut, places: Iterable[Place]) -> dict[Place, str]:
    """The sizes and temperatures that ngspice refuses, each with its reason."""
    distinct = list(dict.fromkeys(places))
    reports = zip(distinct, inquire(pool, dut, distinct), strict=True)
    return {place: report.refusal for place, report in reports if report.refusal}


def merged(reports: Sequence[LoadReport]) -> LoadReport:
    """What was said of any size. A warning comes for each with another number; one of a kind is kept."""

    def distinct(lines: Iterable[str]) -> list[str]:
        kinds: dict[str, str] = {}
        for line in lines:
            kinds.setdefault(_NUMBER.sub("", line), line)
        return list(kinds.values())

    return LoadReport(
        list(dict.fromkeys(name for report in reports for name in report.ignored)),
        distinct(line for report in reports for line in report.rewritten),
        distinct(line for report in reports for line in report.warnings),
    )


def _circuit(dut: Dut, place: Place) -> str:
    size, temp = place
    instance = dut.symbol.instance("0", "pin pin 0 0", size)
    return render("netlists", "inquiry.cir.j2", temp=temp, instance=instance)


def _report(result: Output | Failure) -> LoadReport:
    if isinstance(result, Failure):
        said = "\n".join(result.messages)
        undefined = [f"the parameter {name} is not defined" for name in _UNDEFINED.findall(said)]
        reason = next(iter([*undefined, *_CAUSE.findall(said)]), result.reason)
        if _GAVE_UP in reason:  # The cause came before, in words that do not read as an error.
            before = itertools.takewhile(lambda line: _GAVE_UP not in line, result.messages)
            reason = " ".join(line for line in before if line and not _ASIDE.match(line)) or reason
        return LoadReport(
            refusal=reason[:_LONGEST_REASON], unreadable=bool(undefined or _UNREADABLE.search(said))
        )
    warnings = [
        line.partition(":")[2].strip()
        for line in result.messages
        if line.startswith("Warning:") and not _ROUTINE.search(line)
    ]
    return LoadReport(
        list(dict.fromkeys(name for line in result.messages for name in _IGNORED.findall(line))),
        [line for line in warnings if _REWRITTEN.search(line)],
        [line for line in warnings if not _REWRITTEN.search(line)],
        result.tables[0][1:, 0].tolist(),
    )
