"""What ngspice makes of a card: the parameters that it ignores or rewrites, and the values that it holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut
from modelgen.resources import render
from modelgen.spice.job import Analysis, Failure, Job
from modelgen.spice.pool import Pool

_IGNORED = re.compile(r"unrecognized parameter \((\w+)\)")
_REWRITTEN = re.compile(r"\b(re)?set to\b|has been set|is ignored|are ignored", re.IGNORECASE)
_ROUTINE = re.compile(r"model issue on line|version not specified|\bP[sd] = 0 is less", re.IGNORECASE)
_UNDEFINED = re.compile(r"Undefined (?:parameter|number) \[(\w+)\]|Only MOS device levels.*")
_NUMBER = re.compile(r"-?\d[\d.]*(e[-+]?\d+)?\b")


@dataclass(frozen=True)
class Reception:
    """ngspice's answer to a library. ``refusal`` is set if it could not simulate it."""

    ignored: Sequence[str] = ()
    rewritten: Sequence[str] = ()
    warnings: Sequence[str] = ()
    values: Sequence[float] = ()
    refusal: str | None = None


def inquire(
    pool: Pool, dut: Dut, sizes: Sequence[Geometry], temp: float, asked: Sequence[str] = ()
) -> Reception:
    """Load ``dut`` at ``sizes``. ``asked`` are values to read back, such as ``@nch[vth0]``."""
    instances = [dut.symbol.instance(str(k), "pin pin 0 0", size) for k, size in enumerate(sizes)]
    circuit = render("netlists", "inquiry.cir.j2", temp=temp, instances=instances)
    (result,) = pool.run([Job(dut.library(temp), circuit, (Analysis("op", ("vpin#branch", *asked), 1),))])
    if isinstance(result, Failure):
        cause = next((found for line in result.messages if (found := _UNDEFINED.search(line))), None)
        reason = cause and (f"the parameter {cause[1]} is not defined" if cause[1] else cause[0])
        return Reception(refusal=reason or result.reason)
    # A warning is repeated for each size with another number; one of a kind says enough.
    kinds = {
        _NUMBER.sub("", line): line.partition(":")[2].strip()
        for line in reversed(result.messages)
        if line.startswith("Warning:") and not _ROUTINE.search(line)
    }
    warnings = list(reversed(kinds.values()))
    return Reception(
        list(dict.fromkeys(name for line in result.messages for name in _IGNORED.findall(line))),
        [line for line in warnings if _REWRITTEN.search(line)],
        [line for line in warnings if not _REWRITTEN.search(line)],
        result.tables[0][1:, 0].tolist(),
    )
