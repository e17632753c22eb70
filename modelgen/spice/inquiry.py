"""What ngspice makes of a card: the parameters that it ignores or rewrites, and the values that it holds."""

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
_UNDEFINED = re.compile(r"Undefined (?:parameter|number) \[(\w+)\]|Only MOS device levels.*")
_NUMBER = re.compile(r"-?\d[\d.]*(e[-+]?\d+)?\b")


@dataclass(frozen=True)
class LoadReport:
    """ngspice's answer to a library. ``refusal`` is set if it could not simulate it."""

    ignored: Sequence[str] = ()
    rewritten: Sequence[str] = ()
    warnings: Sequence[str] = ()
    values: Sequence[float] = ()
    refusal: str | None = None


def inquire(pool: Pool, dut: Dut, places: Sequence[Place], asked: Sequence[str] = ()) -> list[LoadReport]:
    """Load ``dut`` at each size and temperature. ``asked`` are values to read back, such as ``@nch[vth0]``.

    Each gets a circuit of its own, since BSIM4 checks the parameters of a circuit's first transistor only.
    """
    analysis = Analysis("op", ("vpin#branch", *asked), 1)
    texts = {temp: dut.library(temp) for temp in {temp for _, temp in places}}
    circuits = (
        render(
            "netlists", "inquiry.cir.j2", temp=temp, instance=dut.symbol.instance("0", "pin pin 0 0", size)
        )
        for size, temp in places
    )
    jobs = [
        Job(texts[temp], circuit, (analysis,)) for (_, temp), circuit in zip(places, circuits, strict=True)
    ]
    return [_report(result) for result in pool.run(jobs)]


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


def _report(result: Output | Failure) -> LoadReport:
    if isinstance(result, Failure):
        cause = next((found for line in result.messages if (found := _UNDEFINED.search(line))), None)
        reason = cause and (f"the parameter {cause[1]} is not defined" if cause[1] else cause[0])
        return LoadReport(refusal=reason or result.reason)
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
