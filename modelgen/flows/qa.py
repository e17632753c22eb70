"""Model QA as a part of a run's outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

from modelgen.library.dut import Dut
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.report.page import Supplement
from modelgen.report.qa import qa_section
from modelgen.spice.pool import Pool
from modelgen.verify.checks import failures, tally
from modelgen.verify.qa.grid import Grid
from modelgen.verify.qa.run import Subject, examine


def card_subject(card: Card, temps: Sequence[float], dut: Dut | None = None, label: str = "") -> Subject:
    """A fitted card, on a grid around its data. ``dut`` is the card as written, when that is at hand."""
    return Subject(dut or card_dut(card), Grid.around(card.process, temps), label)


def qa_supplement(
    pool: Pool, subjects: Sequence[Subject], limits: Mapping[str, float | None] | None = None
) -> Supplement:
    """Run model QA. ``limits`` replace the defaults, by rule name."""
    examined = [(subject, examine(pool, subject, limits)) for subject in subjects]
    checks = [verdict.check for _, verdicts in examined for verdict in verdicts]
    figures = {
        subject.name: {
            "grid": asdict(subject.grid),
            "rules": {v.worst.rule: asdict(v.check) for v in verdicts},
        }
        for subject, verdicts in examined
    }
    summary = [f"model QA: {tally(checks)}", *(f"  {check}" for check in failures(checks))]
    return Supplement("qa", figures, [qa_section(examined)], summary, checks)
