"""What a ``threeport`` result folder adds to the outputs of ``verify``."""

from collections.abc import Iterator

import numpy as np

from modelgen.data.threeport import ThreePort
from modelgen.data.units import engineering
from modelgen.errors import InputError
from modelgen.library.dut import Dut
from modelgen.report.page import Block, Section, Supplement, Text
from modelgen.report.threeport_comparison import comparison_sections, error_plot
from modelgen.spice.pool import Pool
from modelgen.verify.checks import Check, at_most
from modelgen.verify.threeport import ThreePortComparison, compare_three_port

KEY = "three_port"
_GROUP = "three-port"
_CHARGES = ("Qg", "Qd", "Qs", "Qb")


def verify_three_port(
    pool: Pool,
    dut: Dut,
    measured: ThreePort,
    *,
    y_limit: float | None = 10.0,
    charge_limit: float | None = 10.0,
) -> Supplement:
    """Compare a device with ``read_three_port``'s result.

    ``y_limit``, in %, holds for the median matrix error at every frequency. ``charge_limit``, in % of the
    largest gate charge, holds for each terminal at every bias.
    """
    if dut.symbol.polarity is not measured.polarity:
        cause = f"holds {measured.polarity.name}MOS data, and {dut.symbol.name} has the other polarity"
        raise InputError(cause, measured.folder)
    found = compare_three_port(pool, dut, measured)
    line = f"Three-port, {found.name}: {agreement(found)}."
    blocks: list[Block] = [Text(line), error_plot({found.name: found}), *comparison_sections(found)]
    checks = list(_checks(found, y_limit, charge_limit))
    return Supplement(KEY, figures(found), [Section("Three-port admittances", blocks)], [line], checks)


def agreement(found: ThreePortComparison) -> str:
    """The main figures in words."""
    text = f"median Y error up to {100 * found.y_error.max():.3g} %"
    if (charges := found.charge_errors) is not None:
        text += f", charges within {100 * charges.max():.2g} % of the largest gate charge"
    return text


def figures(found: ThreePortComparison) -> dict[str, object]:
    """For the JSON result; errors are fractions."""
    charges = found.charge_errors
    return {
        "device": found.name,
        "folder": found.measured.folder,
        "freq": found.measured.freq,
        "y_error": found.y_error,
        "element_errors": found.element_errors,
        "charge_errors": None if charges is None else dict(zip(_CHARGES, charges, strict=True)),
    }


def _checks(found: ThreePortComparison, y_limit: float | None, charge_limit: float | None) -> Iterator[Check]:
    errors, charges = 100 * found.y_error, found.charge_errors
    worst = int(np.argmax(errors))
    detail = f"median over the biases at the worst frequency, {engineering(found.measured.freq[worst], 'Hz')}"
    yield at_most(_GROUP, f"{found.name} Y matrix", float(errors[worst]), y_limit, "%", detail)
    for name, error in zip(_CHARGES, () if charges is None else charges, strict=False):
        detail = "at the worst bias, against the largest gate charge"
        yield at_most(_GROUP, f"{found.name} {name}", 100 * float(error), charge_limit, "%", detail)
