"""The report of a fit."""

from modelgen.report.page import Section, Table, write_page
from modelgen.report.result import FitResult
from modelgen.verify.compare import FIGURES


def write_fit_report(result: FitResult) -> None:
    header = ["device", *(f"{name} ({unit})" for name, (unit, _) in FIGURES.items())]
    rows = [[fitted.card.subcircuit, *fitted.errors.values()] for fitted in result.cards]
    extra = [section for supplement in result.supplements for section in supplement.sections]
    write_page(result.report, "Fit report", [Section("Summary", [Table(header, rows)]), *extra])
