"""Charts as Plotly's JSON. Its Python classes are not used: they take a second to load."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Trace = dict[str, Any]

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"]
_FEW_POINTS = 16


@dataclass(frozen=True)
class Chart:
    """`x` and `y` are the axes' titles, with their units. `layout` is laid over the defaults."""

    title: str
    x: str
    y: str
    traces: list[Trace]
    layout: dict[str, Any] = field(default_factory=dict)
    wide: bool = False

    def plus(self, *traces: Trace) -> "Chart":
        return replace(self, traces=[*self.traces, *traces])

    def figure(self) -> dict[str, Any]:
        named = sum(trace.get("showlegend", "name" in trace) for trace in self.traces)
        layout: dict[str, Any] = {
            "colorway": COLOURS,
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#222"},
            "margin": {"l": 60, "r": 15, "t": 10, "b": 45},
            "showlegend": named > 1,
            "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom", "traceorder": "normal"},
            **self.layout,
        }
        for axis, title in (("xaxis", self.x), ("yaxis", self.y)):
            layout[axis] = {
                "title": {"text": plain(title), "standoff": 8},
                "automargin": True,
                "gridcolor": "#eceff1",
                "zerolinecolor": "#b0bec5",
                "exponentformat": "B",
                **self.layout.get(axis, {}),
            }
        return {"data": self.traces, "layout": layout}


def plain(text: object) -> str:
    """Plotly reads tags and `%{...}` fields in any label."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def listed(values: ArrayLike) -> list[Any]:
    """Values as JSON holds them: six digits of a number, and None for a missing one."""
    array = np.asarray(values)
    if array.ndim > 1:
        return [listed(row) for row in array]
    if array.dtype.kind == "M":
        return np.datetime_as_string(array, "D").tolist()
    if array.dtype.kind in "fiub":
        return [float(f"{each:.6g}") if np.isfinite(each) else None for each in array.tolist()]
    return [None if pd.isna(each) else plain(each) for each in array.tolist()]


def line(name: str, x: ArrayLike, y: ArrayLike, **style: Any) -> Trace:
    """`style` is Plotly's, such as mode="markers" or line={"dash": "dot"}."""
    mode = "lines+markers" if np.size(x) < _FEW_POINTS else "lines"
    return {"name": plain(name), "x": listed(x), "y": listed(y), "mode": mode, **style}


def band(name: str, x: ArrayLike, low: ArrayLike, high: ArrayLike, opacity: float) -> list[Trace]:
    edge = {"mode": "lines", "line": {"width": 0}}
    colour = f"rgba(0, 114, 178, {opacity})"
    return [
        line(name, x, low, showlegend=False, **edge),
        line(name, x, high, fill="tonexty", fillcolor=colour, **edge),
    ]


def lines(
    title: str, x_title: str, y_title: str, x: ArrayLike, series: Mapping[str, ArrayLike]
) -> Chart:
    return Chart(title, x_title, y_title, [line(name, x, y) for name, y in series.items()])


def bars(
    title: str, x_title: str, y_title: str, labels: ArrayLike, series: Mapping[str, ArrayLike]
) -> Chart:
    traces = [
        {"type": "bar", "name": plain(name), "x": listed(labels), "y": listed(y)}
        for name, y in series.items()
    ]
    return Chart(title, x_title, y_title, traces, {"xaxis": {"type": "category"}})


def contours(
    title: str, x_title: str, y_title: str, z_title: str, x: ArrayLike, y: ArrayLike, z: ArrayLike
) -> Chart:
    """`z` has a row for each y."""
    values = {"x": listed(x), "y": listed(y), "z": listed(z)}
    scale = {"colorscale": "Viridis", "colorbar": {"title": {"text": z_title, "side": "right"}}}
    return Chart(title, x_title, y_title, [{"type": "contour", **values, **scale}])
