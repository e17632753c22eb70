"""An offline HTML page, built from sections of text, tables and plots."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from markupsafe import Markup, escape
from plotly.offline import get_plotlyjs

from modelgen import __version__
from modelgen.output import plain, write_text
from modelgen.resources import render
from modelgen.verify.checks import Check


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str
    tone: Literal["plain", "good", "warning", "bad"] = "plain"


@dataclass(frozen=True)
class Table:
    """Floats are shown to four digits, and NaN and None as a dash."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""


@dataclass(frozen=True)
class Trace:
    """Measurements are points and simulations are lines; traces with the same ``colour`` belong together."""

    x: Any
    y: Any
    name: str = ""
    style: Literal["points", "line", "dashed", "both"] = "line"
    colour: int | None = None
    extra: Mapping[str, Any] = field(default_factory=dict)
    """Plotly trace attributes that replace the usual ones."""


@dataclass(frozen=True)
class Plot:
    """One graph. With ``smith``, x and y are the real and imaginary parts of normalised impedance."""

    title: str
    x_label: str
    y_label: str
    traces: Sequence[Trace]
    log_x: bool = False
    log_y: bool = False
    smith: bool = False
    extra: Mapping[str, Any] = field(default_factory=dict)
    """Plotly layout attributes that replace the usual ones."""


@dataclass(frozen=True)
class Section:
    """A heading and what is under it. A ``folded`` section opens on a click."""

    title: str
    blocks: Sequence["Text | Table | Plot | Section"]
    folded: bool = False


@dataclass(frozen=True)
class Supplement:
    """What one kind of measurement adds to a run's outputs."""

    key: str
    """Its key in the JSON result."""
    figures: Mapping[str, object]
    sections: Sequence[Section] = ()
    summary: Sequence[str] = ()
    """Lines for the terminal and the library's header."""
    checks: Sequence[Check] = ()


_COLOURS = ("#1f77b4", "#d62728", "#2ca02c", "#ff7f0e", "#9467bd", "#8c564b", "#e377c2", "#17becf", "#7f7f7f")
_MODES = {"points": "markers", "line": "lines", "dashed": "lines", "both": "lines+markers"}


def write_page(path: Path, title: str, sections: Sequence[Section]) -> Path:
    """Write the page, with plotly.js inside it."""
    context = {"title": title, "sections": sections, "version": __version__, "plotly": Markup(get_plotlyjs())}
    return write_text(path, render("templates", "page.html.j2", figure=_figure, cell=_cell, **context))


def _cell(value: object) -> str:
    value = plain(value)
    return "–" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def _figure(plot: Plot) -> Markup:
    def axis(label: str, log: bool) -> dict[str, object]:
        return {"title": {"text": escape(label)}, "type": "log" if log else "-", "exponentformat": "SI"}

    traces = []
    for k, trace in enumerate(plot.traces):
        colour = _COLOURS[(k if trace.colour is None else trace.colour) % len(_COLOURS)]
        where = (
            {"type": "scattersmith", "real": trace.x, "imag": trace.y}
            if plot.smith
            else {"x": trace.x, "y": trace.y}
        )
        look = {
            "name": escape(trace.name),
            "showlegend": bool(trace.name),
            "mode": _MODES[trace.style],
            "marker": {"color": colour, "size": 5},
            "line": {"color": colour, "width": 1.5, "dash": "dash" if trace.style == "dashed" else "solid"},
        }
        traces.append(where | look | dict(trace.extra))
    layout = {"title": {"text": escape(plot.title)}, "margin": {"l": 60, "r": 10, "t": 40, "b": 45}}
    if not plot.smith:
        layout |= {"xaxis": axis(plot.x_label, plot.log_x), "yaxis": axis(plot.y_label, plot.log_y)}
    text = json.dumps(plain({"data": traces, "layout": layout | dict(plot.extra)}), separators=(",", ":"))
    return Markup(text.replace("<", "\\u003c"))
