"""Results in a notebook: summaries as small HTML fragments, and a device's curves as a Plotly figure."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from plotly.colors import qualitative
from plotly.graph_objects import Scatter
from plotly.subplots import make_subplots

from modelgen.data.devices import Curve
from modelgen.report.page import PageState
from modelgen.resources import render
from modelgen.results.blocks import Block
from modelgen.targets.iv import Comparison

_NAMES = {"vg": "Vgs", "vd": "Vds", "vb": "Vbs"}
_PANELS = (
    ("Transfer", "vg", "linear"),
    ("Subthreshold", "vg", "log"),
    ("Output", "vd", "linear"),
    ("Body sweep", "vb", "log"),
)


def fragment(title: str, blocks: Sequence[Block]) -> str:
    """Text and tables, with no script and no style that could reach the rest of the notebook."""
    return render("templates", "notebook.html.j2", title=title, blocks=blocks, page=PageState())


def device_figure(comparison: Comparison) -> Any:
    """Measured points and simulated lines, with the true signs of the voltages."""
    device = comparison.device
    panels = [panel for panel in _PANELS if any(curve.swept == panel[1] for curve in device.curves)]
    figure = make_subplots(
        cols=len(panels), subplot_titles=[title for title, _, _ in panels], horizontal_spacing=0.08
    )
    for col, (_, swept, scale) in enumerate(panels, 1):
        pairs = [
            pair for pair in zip(device.curves, comparison.simulated, strict=True) if pair[0].swept == swept
        ]
        for (curve, simulated), colour in zip(pairs, cycle(qualitative.D3)):
            x, name = device.polarity.sign * curve.sweep, _held(curve, device.polarity.sign)
            marker = {
                "color": colour,
                "symbol": np.where(curve.valid, "circle-open", "x-thin-open"),
                "size": 5,
            }
            shared = {"x": x, "name": name, "legendgroup": name}
            listed = swept != "vg" or scale == "linear"
            figure.add_trace(
                Scatter(y=np.abs(curve.id), mode="markers", marker=marker, showlegend=False, **shared), 1, col
            )
            figure.add_trace(
                Scatter(y=np.abs(simulated), mode="lines", line_color=colour, showlegend=listed, **shared),
                1,
                col,
            )
        seen = np.concatenate([curve.id[curve.valid] for curve, _ in pairs])
        seen = np.log10(seen[seen > 0])
        # A model's off current can lie many decades under anything measured.
        span = [seen.min() - 1, seen.max() + 0.5] if scale == "log" and len(seen) else None
        figure.update_xaxes(title_text=f"{_NAMES[swept]} (V)", col=col)
        figure.update_yaxes(title_text="|Id| (A)", type=scale, range=span, exponentformat="SI", col=col)
    title = f"{device.label}: circles are measured, crosses left out, and lines simulated"
    return figure.update_layout(title=title.replace("<", "&lt;"), template="plotly_white", height=450)


def _held(curve: Curve, sign: int) -> str:
    held = {
        name: sign * round(float(getattr(curve, key)[0]), 3) + 0.0
        for key, name in _NAMES.items()
        if key != curve.swept
    }
    return ", ".join(f"{name} {volts:g} V" for name, volts in held.items())
