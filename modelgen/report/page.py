"""An offline HTML page, built from sections of text, tables and plots."""

import base64
import json
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path

import numpy as np
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from modelgen import __version__
from modelgen.output import plain, write_text
from modelgen.resources import render
from modelgen.results.blocks import IvPlots, Link, Plot, Section, Table, Text, Trace


def write_page(path: Path, title: str, sections: Sequence[Section]) -> Path:
    """Write the page, with plotly.js inside it. A plot is drawn when it comes into view."""
    context = {"title": title, "sections": sections, "version": __version__, "plotly": Markup(get_plotlyjs())}
    return write_text(path, render("templates", "page.html.j2", page=PageState(), **context))


class PageState:
    """What the template calls, and what one page's blocks share: anchors, and arrays stored once."""

    def __init__(self) -> None:
        self._anchors: dict[int, str] = {}
        self._arrays: dict[bytes, int] = {}

    def anchor(self, section: Section) -> str:
        return self._anchors.setdefault(id(section), f"s{len(self._anchors)}")

    def cell(self, value: object) -> str:
        if isinstance(value, Link):
            return Markup('<a href="#{}">{}</a>').format(self.anchor(value.target), value.text)
        if isinstance(value, Text):
            return Markup('<span class="flag {}">{}</span>').format(value.tone, value.text)
        value = plain(value)
        return "–" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)

    @staticmethod
    def numeric_columns(table: Table) -> set[int]:
        return {k for row in table.rows for k, value in enumerate(row) if isinstance(value, Real)}

    def data(self, block: Plot | IvPlots) -> Markup:
        """The block as JSON for ``page.js``, safe inside a script element."""
        text = json.dumps(self._packed(block), separators=(",", ":"), allow_nan=False)
        return Markup(text.replace("<", "\\u003c"))

    def arrays(self) -> Markup:
        """The arrays of the blocks written so far."""
        return Markup(",".join(base64.b64encode(array).decode() for array in self._arrays))

    def _packed(self, value: object) -> object:
        if isinstance(value, str | int):
            return value
        if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind == "f":
            with np.errstate(over="ignore"):
                return {"$": self._arrays.setdefault(value.astype("<f4").tobytes(), len(self._arrays))}
        if isinstance(value, list | tuple | range):
            return [self._packed(item) for item in value]
        if isinstance(value, Link):
            return f"#{self.anchor(value.target)}"
        fields = vars(value) if isinstance(value, Plot | Trace | IvPlots) else value
        if isinstance(fields, Mapping):
            return {key: self._packed(item) for key, item in fields.items()}
        return plain(value)
