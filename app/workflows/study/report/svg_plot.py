"""A small SVG plot. Its colours come from the page's style sheet."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from pulsebench.app.analysis.score_tables import number
from pulsebench.app.workflows.study.report.markup import Markup, tag
from pulsebench.models.signal.inputs import Floats

Range = tuple[float, float]

_LEFT, _TOP, _SIDE = 46.0, 8.0, 200.0
_RIGHT, _MARGINS = 12.0, 48
_CELL, _LETTER = 2.0, 5.8
_SHADES = 4
_FEW_POINTS = 400


def span_of(*values: Floats, least: float = 10.0) -> Range:
    """Return a range, at least so wide, that holds all the values with a little room."""
    low, high = min(v.min() for v in values), max(v.max() for v in values)
    middle, half = (low + high) / 2, max(high - low, least) * 0.54
    return float(middle - half), float(middle + half)


class SvgPlot:
    """A plot with labelled axes, to which marks are added.

    Parameters
    ----------
    x_range, y_range
        The ends of each axis. These and all marks are in the data's units.
    aspect
        The frame's width over its height.
    x_ticks
        Labels by their places, instead of round numbers.
    height
        As a share of the usual; the width stays that of a frame of the usual height.
    """

    def __init__(
        self,
        x_range: Range,
        y_range: Range,
        x_label: str,
        y_label: str,
        aspect: float = 1.0,
        x_ticks: Mapping[float, str] | None = None,
        height: float = 1.0,
    ) -> None:
        self.x_range, self.y_range, self._width = x_range, y_range, aspect * _SIDE
        self._height = height * _SIDE
        bottom = _TOP + self._height
        upright = f"translate(11 {_TOP + self._height / 2}) rotate(-90)"
        self._parts = [
            tag("text", x_label, x=_LEFT + self._width / 2, y=bottom + 33, class_="label"),
            tag("text", y_label, transform=upright, class_="label"),
        ]
        for value, text in (x_ticks or {v: number(v, 0) for v in _ticks(x_range)}).items():
            self.line([value, value], y_range, "grid")
            self._parts.append(tag("text", text, x=float(self._x(value)), y=bottom + 15))
        for value in _ticks(y_range, max(6 * height, 5)):
            self.line(x_range, [value, value], "grid")
            y = float(self._y(value)) + 3.5
            self._parts.append(tag("text", number(value, 0), x=_LEFT - 6, y=y, class_="end"))
        self._parts.append(
            tag("rect", x=_LEFT, y=_TOP, width=self._width, height=self._height, class_="frame")
        )

    def line(self, x: Iterable[float], y: Iterable[float], style: str) -> None:
        """Draw a line through points.

        Parameters
        ----------
        style
            A class in ``report.css``.
        """
        points = " ".join(f"{self._x(a):.1f},{self._y(b):.1f}" for a, b in zip(x, y, strict=True))
        self._parts.append(tag("polyline", points=points, class_=style))

    def trace(self, x: Floats, y: Floats, longest_step: float, style: str) -> None:
        """Draw a series, averaged where several points fall within one unit of the picture.

        Parameters
        ----------
        x, y
            Shape (points,), with ``x`` rising. A point whose ``y`` is NaN is left out.
        longest_step
            Points further apart in ``x`` are not joined. One that stands alone is a dot.
        style
            As for `line`.
        """
        known = np.isfinite(y)
        columns, index = np.unique(np.round(self._x(x[known])), return_inverse=True)
        heights = np.bincount(index, self._y(y[known])) / np.bincount(index)
        reach = longest_step and self._x(longest_step) - self._x(0.0) + 1
        joined = np.diff(columns, prepend=-np.inf) <= reach
        path = "".join(
            f"L{a:g} {b:.1f}" if follows else f"M{a:g} {b:.1f}h0"
            for a, b, follows in zip(columns, heights, joined, strict=True)
        )
        self._parts.append(tag("path", d=path, class_=f"trace {style}"))

    def band(self, span: Range, text: str, style: str) -> None:
        """Shade a span of ``x``, headed by as much of a text as fits; ``style`` as for `line`."""
        left, right = (float(self._x(x)) for x in span)
        place = {"x": left, "y": _TOP, "width": right - left, "height": self._height}
        self._parts.append(tag("rect", tag("title", text), class_=style, **place))
        if text and (room := int((right - left) / _LETTER)) >= min(len(text), 3):
            text = text if len(text) <= room else f"{text[: room - 1]}…"
            self._parts.append(tag("text", text, x=(left + right) / 2, y=_TOP + 13, class_="halo"))

    def level(self, y: float, text: str, style: str) -> None:
        """Draw a level `line`, labelled with a text and then its value."""
        if math.isfinite(y):
            self.line(self.x_range, [y, y], style)
            place = {"x": _LEFT + self._width - 4, "y": float(self._y(y)) - 4}
            self._parts.append(tag("text", f"{text}{number(y)}", class_="end halo", **place))

    def points(self, x: Floats, y: Floats) -> None:
        """Draw every point. Those that fall together are drawn once, and darker."""
        cells = np.round(np.column_stack([self._x(x), self._y(y)]) / _CELL) * _CELL
        cells, counts = np.unique(cells, axis=0, return_counts=True)
        few = len(x) <= _FEW_POINTS
        crowding = np.log(counts) / math.log(max(counts.max(), 8))
        shades = np.minimum(crowding * _SHADES, _SHADES - 1).astype(int)
        for shade in np.unique(shades):
            path = "".join(f"M{a:g} {b:g}h0" for a, b in cells[shades == shade])
            self._parts.append(
                tag("path", d=path, class_="dots few" if few else f"dots shade{shade}")
            )

    def figure(self, title: str, caption: str) -> Markup:
        """Return the plot under its title."""
        picture = tag(
            "svg",
            *self._parts,
            viewBox=f"0 0 {_LEFT + self._width + _RIGHT:g} {self._height + _MARGINS:g}",
            role="img",
            aria_label=title,
        )
        return tag("figure", tag("figcaption", tag("b", title), tag("span", caption)), picture)

    def _x(self, value: Floats | float) -> Floats | float:
        return _LEFT + self._width * (value - self.x_range[0]) / (self.x_range[1] - self.x_range[0])

    def _y(self, value: Floats | float) -> Floats | float:
        return _TOP + self._height * (self.y_range[1] - value) / (self.y_range[1] - self.y_range[0])


def _ticks(limits: Range, most: float = 6) -> list[float]:
    rough = max((limits[1] - limits[0]) / most, 1.0)
    power = 10 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    return [k * step for k in range(math.ceil(limits[0] / step), math.floor(limits[1] / step) + 1)]
