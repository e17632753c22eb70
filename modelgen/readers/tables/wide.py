"""Tables with a column a curve, such as ``DrainI(1), DrainI(2)`` or ``Id (Vd=0.05), Id (Vd=1.2)``.

A sheet may hold several, one under another, each under a title such as ``ID`` or ``IG``.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from modelgen.readers.quantities import conversion, is_number
from modelgen.readers.tables.headings import Column, Heading, match_heading, readings
from modelgen.readers.tables.rows import is_data
from modelgen.readers.tables.sheets import Row, Sheet
from modelgen.readers.tables.stepped import stated_levels

_NUMBERED = re.compile(r"(.+?)\s*(?:\(\d+\)|\[\d+\]|[_.#]?\d+)(\s*[(\[][^()\[\]]*[)\]])?")
_VALUE = r"[-+]?(?:\d+(?:[.,p]\d+)?|\.\d+)(?:e[-+]?\d+)?"
_CONDITIONS = (
    re.compile(
        rf"(?<![a-z])(v_?[a-z]{{1,9}}|temp|[twl])(?: ?[(\[](m?v)[)\]])?\s*[=:]\s*({_VALUE})"
        r"( ?(?:m?v|°?c|k|[unµ]m?))?(?![a-z\d])",
        re.I,
    ),
    # Without "=", only a unit or a fraction tells a voltage from the number of a curve.
    re.compile(
        rf"(?<![a-z])(v_?[gdbs]{{1,2}})()[_ ]?([-+]?\d+[.p]\d+|{_VALUE}(?= ?m?v))( ?m?v)?(?![a-z\d])", re.I
    ),
)
_UNNAMED_LEVEL = re.compile(rf"I_?ds?[\s_@(\[]+(?P<level>{_VALUE}(?: ?m?V)?)[)\]]?", re.I)
_LEFT_OVER = re.compile(r"\b(?:at|for)\b|[(\[][\s,;@]*[)\]]|[,;@]")
_BRACKETS = re.compile(r"[][(){}]")
_CORNER = re.compile(r"(.+?)\s*(?:\\|/(?=\s*v_?[gdb]))\s*(.+)", re.I)
_OTHER_QUANTITY = re.compile(r"i(?:[gsb]s?|gate|source|sub|bulk|body)|g[mo]|gds|r(?:ds|on)|c[gdsb]{2}")
_NOT_A_CURRENT = re.compile(r"[(\[]\s*m?v\s*[)\]]", re.I)
_MOST_ROWS_UNDER_HEADER = 3

_Conditions = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class _Cell:
    """A heading, without the number of its curve and the conditions that it states."""

    heading: Heading
    conditions: _Conditions = ()
    is_marked: bool = False


@dataclass(frozen=True)
class _Curve:
    columns: Mapping[int, str]
    """The place and the plain heading of each quantity. The drain current is the first."""
    conditions: _Conditions


def stacked(sheet: Sheet, names: Mapping[str, Column]) -> Sheet:
    """The sheet with its curves one under another. Tables that are not wide stay as they are."""
    rows: list[Row] = []
    curves: list[_Curve] = []
    notices, unused_blocks = list(sheet.notices), []
    has_titles, is_unused = any(_title(row, names) for row in sheet.rows if len(row.cells) == 1), False
    for head, body in _blocks(sheet.rows, names):
        place = next((k for k in reversed(range(len(head))) if _is_header(head[k], names)), None)
        if place is not None:
            labels = [row for row in head[:place] if len(row.cells) == 1][-1:]
            title = next((_title(row, names) for row in labels), None)
            head, curves = _wide(head, place, body, names, title or "Id", notices)
            is_unused = bool(curves and labels) and not title and _is_other(labels[0], has_titles)
            unused_blocks += [labels[0].text] if is_unused else []
        rows += head
        if not is_unused:
            rows += _stack(curves, body) if curves else body
    if unused_blocks:
        notices.append(f"the blocks {', '.join(dict.fromkeys(unused_blocks))} were not used")
    return replace(sheet, rows=rows or sheet.rows[:1], notices=tuple(dict.fromkeys(notices)))


def quantities(header: Sequence[str], names: Mapping[str, Column]) -> list[str]:
    """The name of each heading's quantity, whatever its number and conditions; empty if it is unknown."""
    cells = (_cell(text, k, names, "Id") for k, text in enumerate(header))
    return [cell.heading.column.name if cell else "" for cell in cells]


def _blocks(rows: Sequence[Row], names: Mapping[str, Column]) -> list[tuple[list[Row], list[Row]]]:
    """Each run of data rows, with the rows above it."""
    blocks: list[tuple[list[Row], list[Row]]] = [([], [])]
    for row in rows:
        first = row.cells[0]
        if is_data(row) and not (first[:1] in "VvUu" and len(row.cells) > 2 and _corner(first, names)):
            blocks[-1][1].append(row)
        elif blocks[-1][1]:
            blocks.append(([row], []))
        else:
            blocks[-1][0].append(row)
    return blocks


def _is_header(row: Row, names: Mapping[str, Column]) -> bool:
    """Whether a row heads a column of voltages."""
    if len(row.cells) < 2:
        return False
    if any(map(is_number, row.cells)):
        return (
            len(row.cells) > 2 and all(map(is_number, row.cells[1:])) and bool(_corner(row.cells[0], names))
        )
    cells = (_cell(text, k, names, "Id") for k, text in enumerate(row.cells))
    return any(cell and cell.heading.column.unit == "V" for cell in cells)


def _title(row: Row, names: Mapping[str, Column]) -> str | None:
    """The title of a block, if it is that of the drain current."""
    heading = match_heading(row.text.strip("#:[] "), names)
    if not heading or heading.column.name != "id":
        return None
    return f"Id ({heading.unit})" if heading.unit else "Id"


def _is_other(title: Row, has_titles: bool) -> bool:
    words = [name for name, _, _ in readings(title.text.strip("#:[] "))]
    return any(map(_OTHER_QUANTITY.fullmatch, words)) or (has_titles and title.text.isalpha())


def _wide(
    head: list[Row],
    place: int,
    body: Sequence[Row],
    names: Mapping[str, Column],
    current: str,
    notices: list[str],
) -> tuple[list[Row], list[_Curve]]:
    """The rows of ``head`` that stay as titles, and the curves of the header at ``place``; or no curves."""
    is_headed = place and len(head[place - 1].cells) >= len(head[place].cells)
    if is_headed and all(map(is_number, head[place].cells[1:])) and _is_header(head[place - 1], names):
        place -= 1  # The levels of the curves stand under their headings.
    header, under = head[place], head[place + 1 :]
    if not body or len(under) > _MOST_ROWS_UNDER_HEADER:
        return head, []
    texts = _spelt_out(header.cells, names, notices)
    filled = {k for row in body for k, text in enumerate(row.cells) if text} if "=" in header.text else None
    # A heading with nothing under it is a statement.
    held = [k for k, text in enumerate(texts) if filled is not None and k not in filled and "=" in text]
    stated = [Row(header.line, [texts[k]]) for k in held]
    cells = [c for k, text in enumerate(texts) if k not in held and (c := _cell(text, k, names, current))]
    curves = _curves(cells)
    if not curves:
        plain = Row(header.line, ["" if k in held else text for k, text in enumerate(header.cells)])
        return ([*head[:place], *stated, plain, *under] if held else head), []
    titles = []
    for row in [*head[:place], *under]:
        levels = _levels(row, names) if row.line >= head[max(place - 1, 0)].line else []
        levels = _listed_levels(row, names, cells) or levels
        if len(levels) == len(curves) > 1:
            curves = [
                replace(c, conditions=(*c.conditions, *own)) for c, own in zip(curves, levels, strict=True)
            ]
        elif row.line > header.line and (with_units := _with_units(curves, row, names)):
            curves = with_units
        else:
            titles.append(Row(min(row.line, header.line), row.cells))
    used = {k for curve in curves for k in curve.columns} | set(held)
    if unused := dict.fromkeys(_unnumbered(t) for k, t in enumerate(texts) if t and k not in used):
        notices.append(f"the column{'s' * (len(unused) > 1)} {', '.join(map(repr, unused))} went unused")
    return [*titles, *stated], curves


def _corner(text: str, names: Mapping[str, Column]) -> tuple[str, str | None] | None:
    """The voltages of the rows and, if it is named, of the columns, in a matrix's first cell: ``Vd\\Vg``."""
    parts = match.groups() if (match := _CORNER.fullmatch(text[:100])) else (text,)
    headings = [match_heading(part, names) for part in parts]
    if not all(heading and heading.column.unit == "V" for heading in headings):
        return None
    return parts[0], parts[1] if len(parts) > 1 else None


def _spelt_out(texts: Sequence[str], names: Mapping[str, Column], notices: list[str]) -> Sequence[str]:
    """A matrix's header, ``Vd, 1, 2`` or ``Vd, Id_1V, Id_2V``, as ``Vd, Vg=1, Vg=2``."""
    levels = [match["level"] for text in texts[1:] if (match := _UNNAMED_LEVEL.fullmatch(text[:100]))]
    if len(levels) == len(texts) - 1 > 1 and not all(map(str.isdigit, levels)):
        texts = [texts[0], *(level.replace("p", ".") for level in levels)]
    corner = _corner(texts[0], names) if all(map(is_number, texts[1:])) else None
    heading = corner and match_heading(corner[0], names)
    if not corner or not heading:
        return texts
    stepped = corner[1] or ("Vd" if "g" in heading.column.name else "Vg") + "s" * (
        len(heading.column.name) > 2
    )
    if not corner[1]:
        notices.append(f"the numbers that head the columns were taken for {stepped}")
    return [corner[0], *(f"{stepped}={text}" for text in texts[1:])]


def _conditions(text: str, names: Mapping[str, Column]) -> tuple[_Conditions, str]:
    """What a cell states, such as ``Vd=0.05``, and the rest of it."""
    found = []

    def take(match: re.Match[str]) -> str:
        heading = match_heading(match[1], names)
        if heading is None or not heading.column.unit:
            return match[0]
        found.append((match[1], re.sub("[,pP]", ".", match[3]) + (match[4] or match[2] or "")))
        return ""

    for pattern in _CONDITIONS:
        text = pattern.sub(take, text)
    return tuple(found), _LEFT_OVER.sub(" ", text).strip(" _") if found else text


def _cell(text: str, index: int, names: Mapping[str, Column], current: str) -> _Cell | None:
    if not text or len(text) > 100 or is_number(text):
        return None
    heading = match_heading(text, names, index)
    if heading and (not heading.unit or conversion(heading.unit, heading.column.unit)):
        return _Cell(heading)
    conditions, rest = _conditions(text, names)
    if conditions and not rest[:1].isalpha() and not _NOT_A_CURRENT.match(rest):
        rest = f"Id {rest}" if rest else current
    for plain in (_unnumbered(rest), rest):
        if (conditions or plain != text) and (marked := match_heading(plain, names, index)):
            return _Cell(marked, conditions, True)
    return _Cell(heading) if heading else None


def _unnumbered(text: str) -> str:
    match = _NUMBERED.fullmatch(text[:100])
    return match[1] + (match[2] or "") if match and "=" not in text else text


def _curves(cells: Sequence[_Cell]) -> list[_Curve]:
    """A curve for each drain current. Its other columns are in step with it, or else the last before it."""
    by_quantity: dict[str, list[_Cell]] = defaultdict(list)
    for cell in cells:
        by_quantity[cell.heading.column.name].append(cell)
    for name, own in by_quantity.items():
        best = min(cell.heading.rank for cell in own)
        by_quantity[name] = [cell for cell in own if cell.heading.rank == best]
    currents = by_quantity.pop("id", [])
    is_wide = len(currents) > 1 or any(cell.is_marked for cell in currents)
    if (
        not is_wide
        or not by_quantity
        or len({cell.heading.text for cell in currents if not cell.is_marked}) > 1
    ):
        return []
    curves = []
    for n, current in enumerate(currents):
        members = [current]
        for own in by_quantity.values():
            before = [cell for cell in own if cell.heading.index < current.heading.index]
            members.append(own[n] if len(own) == len(currents) else (before or own[:1])[-1])
        stated = current.conditions or tuple(c for cell in members for c in cell.conditions)
        curves.append(_Curve({cell.heading.index: cell.heading.text for cell in members}, stated))
    return curves


def _levels(row: Row, names: Mapping[str, Column]) -> list[_Conditions]:
    """The conditions in a row of labels: ``Vg=1,,Vg=2``, or ``Vg,1,2``."""
    cells = [cell for cell in row.cells if cell]
    if len(cells) > 2 and all(map(is_number, cells[1:])) and _corner(cells[0], names):
        return [_conditions(f"{cells[0]}={cell}", names)[0] for cell in cells[1:]]
    found = [conditions for cell in cells if (conditions := _conditions(cell[:100], names)[0])]
    found = [c for k, c in enumerate(found) if k == 0 or c != found[k - 1]]
    # "W = 10 um, L = 1 um" is a title, whatever the number of curves.
    return found if len({tuple(name for name, _ in conditions) for conditions in found}) == 1 else []


def _listed_levels(row: Row, names: Mapping[str, Column], cells: Sequence[_Cell]) -> list[_Conditions]:
    """The conditions in a title row that steps a voltage which has no column."""
    name, levels = stated_levels(row, names)
    has_column = any(cell.heading.column.name[:2] == name[:2] for cell in cells)
    return [] if has_column else [((name, f"{level:.9g}"),) for level in levels]


def _with_units(curves: Sequence[_Curve], row: Row, names: Mapping[str, Column]) -> list[_Curve] | None:
    """The curves with the units in a row under the header, if that is what it holds."""
    headed, has_unit = {}, False
    for k, text in (item for curve in curves for item in curve.columns.items()):
        unit, heading = "".join(row.cells[k : k + 1]).strip("()[] "), match_heading(text, names)
        if unit and heading and heading.column.unit:
            # A unit that is not understood goes into the heading too, and is refused there.
            has_unit |= bool(conversion(unit, heading.column.unit))
            headed[k] = text if heading.unit else f"{text} ({_BRACKETS.sub('', unit)})"
    changed = [replace(c, columns={k: headed.get(k, text) for k, text in c.columns.items()}) for c in curves]
    return changed if has_unit else None


def _stack(curves: Sequence[_Curve], body: Sequence[Row]) -> list[Row]:
    rows = []
    for curve in curves:
        levels = [level for _, level in curve.conditions]
        own = [Row(r.line, [*("".join(r.cells[k : k + 1]) for k in curve.columns), *levels]) for r in body]
        while own and not is_number(own[-1].cells[0]):
            own.pop()  # This curve is shorter than its neighbours.
        if own:
            rows += [
                Row(body[0].line - 1, [*curve.columns.values(), *(n for n, _ in curve.conditions)]),
                *own,
            ]
    return rows
