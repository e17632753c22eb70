"""What to say of a table in which no measurement was found."""

import re
from collections.abc import Sequence

from modelgen.errors import InputError
from modelgen.readers.iv_columns import iv_names
from modelgen.readers.names import path_biases
from modelgen.readers.quantities import is_number
from modelgen.readers.records import EXAMPLE_BIAS, IN_A_PROJECT, NoMeasurementError
from modelgen.readers.sources import Source
from modelgen.readers.tables.guess import Guess, guess_columns
from modelgen.readers.tables.headings import match_heading
from modelgen.readers.tables.sheets import Row, Sheet
from modelgen.readers.tables.statements import stated_metadata
from modelgen.readers.tables.traces import ADVICE, trace_names


def best_guess(source: Source, sheets: Sequence[Sheet]) -> tuple[Guess | None, str | None]:
    """The guess for the first sheet that allows one, and the held voltage that must then be given too."""
    names, fallback = iv_names(source), None
    for sheet in sheets:
        known = source.metadata(path_biases(source.path))
        for row in sheet.rows[:50]:
            known = known if is_number(row.cells[0]) else known.over(stated_metadata(row, None, names))
        held = [name[:2] for name in known.values if name in ("vg", "vd", "vgs", "vds")]
        guess = guess_columns(sheet, names, held)
        if guess and "c" in guess.columns:
            return guess, None
        if guess and guess.columns:
            return guess, next((n for n in ("vg", "vd") if n not in held and n not in guess.columns), None)
        fallback = fallback or guess
    return fallback, None


def column_advice(guess: Guess, held: str | None) -> str:
    """The lines of a project that would read the table as it was guessed."""
    bias = f', with the held voltage as {held} = "{EXAMPLE_BIAS[held]}"' if held else ""
    return f"if this guess is right, give {guess.toml} {IN_A_PROJECT}{bias}"


def no_table(source: Source, sheets: Sequence[Sheet], from_analyser: bool) -> InputError:
    """A NoMeasurementError, unless something shows that the file is meant as a measurement."""
    rows = [row for sheet in sheets for row in sheet.rows] or [Row(1, [""])]
    is_cut = len(rows) == 1 and not sheets[0].complete and source.path.suffix.lower() in (".csv", ".tsv")
    if is_cut or (source.is_sized and not any(sum(map(is_number, row.cells)) > 1 for row in rows)):
        return InputError("the file is truncated: it ends before its data", source.path, rows[-1].line)
    guess, held = best_guess(source, sheets)
    if guess is None:
        return NoMeasurementError("has no drain current and voltage columns", source.path)
    if traces := next((row for row in rows[:50] if trace_names(row)), None):
        return (InputError if source.is_sized else NoMeasurementError)(ADVICE, source.path, traces.line)
    cause = f"has {guess.width} columns with no headings"
    if guess.header:
        texts = [cell for cell in guess.header.cells if cell]
        units = {
            h.column.name[0]
            for cell in texts
            if (h := match_heading(cell, iv_names(source))) and h.column.name not in ("ig", "ib")
        }
        lacking = " and ".join(
            word for word, key in (("drain current", "i"), ("voltage", "v")) if key not in units
        )
        lacking = "known capacitance" if "c" in guess.columns else lacking
        cause = f"has no {lacking or 'usable'} column among {', '.join(cell[:30] for cell in texts[:12])}"
        if absent := [repr(c) for c in source.columns.values() if isinstance(c, str) and c not in texts]:
            cause += f"; the project gives {', '.join(absent)}"
    if not guess.columns:
        cause += (
            "; if it is a measurement, head the columns Vg, Vd and Id, or give columns = "
            f"{{ vg = 1, vd = 2, id = 3 }} {IN_A_PROJECT}"
        )
    else:
        cause += f"; {column_advice(guess, held)}"
    # An analyser's current, or a file that the project or its name describes, is a measurement.
    is_described = bool(
        {"w", "l", "polarity"} & source.metadata().values.keys() - source.defaults.values.keys()
    )
    has_current = guess.header is not None and any(re.match("[Ii]", cell) for cell in guess.header.cells)
    is_meant = (
        source.columns
        or (from_analyser and has_current)
        or (guess.columns and (source.is_sized or (is_described and not guess.header)))
    )
    return (InputError if is_meant else NoMeasurementError)(cause, source.path, guess.line)
