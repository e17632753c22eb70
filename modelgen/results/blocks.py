"""Text, tables and plots as plain data. ``report.page`` draws them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

Tone = Literal["plain", "good", "warning", "bad"]


@dataclass(frozen=True)
class Text:
    """A paragraph or, in a table's cell, a flag."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Link:
    """A table's cell, or a plotted point's ``customdata``, that leads to a section of the same page."""

    text: str
    target: "Section"


@dataclass(frozen=True)
class Table:
    """Floats are shown to four digits, and NaN and None as a dash. A click on a heading sorts the rows."""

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
class IvPlots:
    """One device's I-V plots, laid out by ``report.curves``.

    The browser derives gm, gds and gm/Id, so that the page holds each current once.
    """

    content: Mapping[str, object]


@dataclass(frozen=True)
class Section:
    """A heading and what is under it. A ``folded`` section opens on a click."""

    title: str
    blocks: Sequence["Block"]
    folded: bool = False
    note: str = ""
    """Small text beside the heading."""


Block = Text | Table | Plot | IvPlots | Section
