"""Tables with a column a curve, such as ``DrainI(1), DrainI(2)`` or ``Id (Vd=0.05), Id (Vd=1.2)``."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from modelgen.readers.quantities import is_number
from modelgen.readers.tables.sheets import Row, Sheet
from modelgen.readers.tables.table import Column, match_heading

_NUMBERED = re.compile(r"(.+?)\s*(?:\((\d+)\)|_(\d+))(\s*[(\[][^()\[\]]*[)\]])?")
_BIAS = re.compile(
    r"(?<![a-z])(v_?[gdbs]{1,2})\s*=\s*([-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?(?: ?m?v)?)(?![a-z\d])",
    re.I,
)
_LEFT_OVER = re.compile(r"\bat\b|[(\[][\s,;@]*[)\]]|[,;@]")
_HEADER_WITHIN = 200

_Key = tuple[int, tuple[tuple[str, str], ...]]


def stacked(sheet: Sheet, names: Mapping[str, Column]) -> Sheet:
    """The sheet with its curves one under another. A sheet that is not wide is returned as it is."""
    for k, header in enumerate(sheet.rows[:_HEADER_WITHIN]):
        shared, groups = _groups(header.cells, names)
        groups = {key: shared | own for key, own in groups.items()}
        curves = {key: own for key, own in groups.items() if "id" in own}
        if curves and all(len(own) > 1 for own in curves.values()) and _has_data_below(sheet, k):
            return replace(sheet, rows=[*sheet.rows[:k], *_stack(sheet, k, curves)])
    return sheet


def _has_data_below(sheet: Sheet, k: int) -> bool:
    return any(sum(map(is_number, row.cells)) >= 2 for row in sheet.rows[k + 1 : k + 3])


def _groups(
    cells: Sequence[str], names: Mapping[str, Column]
) -> tuple[dict[str, tuple[int, str]], dict[_Key, dict[str, tuple[int, str]]]]:
    """The place and plain heading of each quantity: those that all curves share, and those of each curve."""
    shared: dict[str, tuple[int, str]] = {}
    groups: dict[_Key, dict[str, tuple[int, str]]] = defaultdict(dict)
    for index, cell in enumerate(cells):
        if len(cell) > 100 or is_number(cell):
            continue
        key: _Key | None = None
        if biases := tuple(_BIAS.findall(cell)):
            key, cell = (0, biases), _LEFT_OVER.sub(" ", _BIAS.sub("", cell)).strip(" _")
            cell = cell if cell[:1].isalpha() else f"Id {cell}".strip()
        elif numbered := _NUMBERED.fullmatch(cell):
            key, cell = (int(numbered[2] or numbered[3]), ()), numbered[1] + (numbered[4] or "")
        if heading := match_heading(cell, names):
            (shared if key is None else groups[key])[heading.column.name] = index, cell
    return shared, {} if "id" in shared else groups


def _stack(sheet: Sheet, k: int, curves: Mapping[_Key, Mapping[str, tuple[int, str]]]) -> list[Row]:
    rows = []
    for (_, biases), own in curves.items():
        header = [*(cell for _, cell in own.values()), *(name for name, _ in biases)]
        body = [
            Row(row.line, [row.cells[index] if index < len(row.cells) else "" for index, _ in own.values()])
            for row in sheet.rows[k + 1 :]
        ]
        current = list(own).index("id")
        while body and not is_number(body[-1].cells[current]):
            body.pop()  # This curve is shorter than its neighbours.
        levels = [level.replace(",", ".") for _, level in biases]
        rows.append(Row(sheet.rows[k].line, header))
        for row in body:
            is_data = any(map(is_number, row.cells))
            rows.append(Row(row.line, [*row.cells, *levels] if is_data else row.cells))
    return rows
