"""Small charts as inline SVG. Classes in page.css give the colours, and `element` escapes all text."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from markupsafe import Markup, escape

from splitpy.report.words import printable, short

_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 18, 12, 42


def element(name: str, *content: str, kind: str = "", **attributes: float | str) -> Markup:
    """`kind` is the class. Content that is not itself an element is text."""
    pairs = {"class": kind, **attributes} if kind else attributes
    texts = {
        key: printable(value) if isinstance(value, str) else f"{value:.1f}".removesuffix(".0")
        for key, value in pairs.items()
    }
    opening = "".join(f' {key.replace("_", "-")}="{escape(text)}"' for key, text in texts.items())
    inner = "".join(part if isinstance(part, Markup) else escape(printable(part)) for part in content)
    return Markup(f"<{name}{opening}>{inner}</{name}>")


def picture(
    description: str, width: float, height: float, parts: Iterable[Markup], kind: str = "chart"
) -> Markup:
    return element(
        "svg", *parts, kind=kind, viewBox=f"0 0 {width:g} {height:g}", role="img", aria_label=description
    )


class Axis(NamedTuple):
    title: str
    ticks: Sequence[float]  # the first and the last are its ends
    is_log: bool = False
    label: Callable[[float], str] = short

    def share(self, value: float) -> float:
        low, high = self.ticks[0], self.ticks[-1]
        value = min(max(value, low), high)
        return math.log(value / low) / math.log(high / low) if self.is_log else (value - low) / (high - low)


def linear(title: str, high: float, label: Callable[[float], str] = short) -> Axis:
    """From 0, in at most six round and whole steps."""
    high = max(high, 1)
    power = 10 ** max(0, math.floor(math.log10(high / 6)))
    step = next(power * factor for factor in (1, 2, 5, 10) if 6 * power * factor >= high)
    return Axis(title, [step * at for at in range(math.ceil(high / step) + 1)], label=label)


def logarithmic(title: str, low: float, high: float) -> Axis:
    low = max(low, 1)
    high = max(high, low * 1.01)
    factors = (1,) if high > 300 * low else (1, 2, 5)
    marks = [factor * 10**power for power in range(math.ceil(math.log10(high)) + 2) for factor in factors]
    first, last = max(mark for mark in marks if mark <= low), min(mark for mark in marks if mark >= high)
    return Axis(title, [mark for mark in marks if first <= mark <= last], is_log=True)


class Chart:
    def __init__(self, x: Axis, y: Axis, width: int = 480, height: int = 270) -> None:
        self._x, self._y, self._width, self._height = x, y, width, height
        self._right, self._bottom = width - _RIGHT, height - _BOTTOM
        grid = [f"M{_LEFT} {self.y(tick):.1f}H{self._right}" for tick in y.ticks[1:]]
        marks = [f"M{self.x(tick):.1f} {self._bottom}v4" for tick in x.ticks]
        self._parts = [
            element("path", kind="grid", d="".join(grid)),
            element("path", kind="axis", d=f"M{_LEFT} {self._bottom}H{self._right}{''.join(marks)}"),
            *(element("text", x.label(tick), x=self.x(tick), y=self._bottom + 17) for tick in x.ticks),
            *(
                element("text", y.label(tick), kind="end", x=_LEFT - 7, y=self.y(tick) + 4)
                for tick in y.ticks
            ),
            element("text", x.title, kind="title", x=(_LEFT + self._right) / 2, y=height - 5),
            element(
                "text",
                y.title,
                kind="title",
                transform=f"translate(12 {(_TOP + self._bottom) // 2})rotate(-90)",
            ),
        ]

    def x(self, value: float) -> float:
        return _LEFT + self._x.share(value) * (self._right - _LEFT)

    def y(self, value: float) -> float:
        return self._bottom - self._y.share(value) * (self._bottom - _TOP)

    def _places(self, xs: Sequence[float], ys: Sequence[float]) -> list[str]:
        return [f"{self.x(x):.1f} {self.y(y):.1f}" for x, y in zip(xs, ys, strict=True)]

    def line(self, xs: Sequence[float], ys: Sequence[float], colour: str) -> None:
        if places := self._places(xs, ys):
            self._parts.append(element("path", kind=f"line {colour}", d=f"M{'L'.join(places)}h0"))

    def area(self, xs: Sequence[float], ys: Sequence[float], colour: str) -> None:
        if places := self._places(xs, ys):
            outline = f"M{self.x(xs[0]):.1f} {self._bottom}L{'L'.join(places)}V{self._bottom}Z"
            self._parts.append(element("path", kind=f"area {colour}", d=outline))

    def dots(self, points: Sequence[Sequence[float]], colour: str) -> None:
        if places := dict.fromkeys(f"M{self.x(x):.0f} {self.y(y):.0f}h0" for x, y in points):
            self._parts.append(element("path", kind=f"dots {colour}", d="".join(places)))

    def bar(self, start: float, stop: float, value: float, colour: str, tip: str) -> None:
        left, top = self.x(start), self.y(value)
        size = {"width": max(self.x(stop) - left - 1, 1.5), "height": max(self._bottom - top, 1)}
        self._parts.append(
            element(
                "rect", element("title", tip), kind=colour, x=left, y=self._bottom - size["height"], **size
            )
        )

    def level(self, value: float, label: str) -> None:
        """A line across the chart."""
        y = self.y(value)
        self._parts.append(element("path", kind="rule", d=f"M{_LEFT} {y:.1f}H{self._right}"))
        self._parts.append(
            element("text", label, kind="note end", x=self._right, y=y - 6 if y > 30 else y + 15)
        )

    def upright(self, value: float, label: str) -> None:
        """A line up the chart."""
        x = self.x(value)
        side, offset = ("start", 6) if x < self._right - 110 else ("end", -6)
        self._parts.append(element("path", kind="rule", d=f"M{x:.1f} {_TOP}V{self._bottom}"))
        self._parts.append(element("text", label, kind=f"note {side}", x=x + offset, y=_TOP + 12))

    def finish(self, description: str) -> Markup:
        return picture(description, self._width, self._height, self._parts)
