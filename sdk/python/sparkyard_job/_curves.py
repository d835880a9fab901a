"""Keeps the shape of a curve of any length in a few points."""

from __future__ import annotations

import math
from typing import Tuple

_SPANS_OF_A_CURVE = 200
# The value, the count of points before it, and the step.
_Point = Tuple[float, int, float]


def _extremes(points: list[_Point]) -> list[_Point]:
    return [min(points), max(points)]


def _halved(spans: list[list[_Point]]) -> list[list[_Point]]:
    return [_extremes(sum(spans[at : at + 2], [])) for at in range(0, len(spans), 2)]


class _Curve:
    """Cuts its points into spans of one width, and keeps the lowest and the highest of each, so no spike is lost."""

    def __init__(self) -> None:
        self.count = 0
        self.width = 1
        self.first: list[_Point] = []
        self.spans: list[list[_Point]] = []
        self.open_span: list[_Point] = []

    def extend(self, steps: list[float | None], values: list[float]) -> None:
        if math.isnan(sum(values)):
            # NaN has no order. As infinity, it is the highest of its span.
            values = [math.inf if math.isnan(value) else value for value in values]
        before = self.count

        def point(at: int) -> _Point:
            step = steps[at]
            return values[at], before + at, before + at if step is None else step

        self.first = self.first or [point(0)]
        self.last = point(len(values) - 1)
        while self.count < before + len(values):
            start = self.count - before
            part = values[start : start + self.width - self.count % self.width]
            found = [point(start + part.index(pick(part))) for pick in (min, max)]
            self.open_span = _extremes(self.open_span + found)
            self.count += len(part)
            if self.count % self.width == 0:
                self.close_span()

    def close_span(self) -> None:
        self.spans.append(_extremes(self.open_span))
        self.open_span = []
        if len(self.spans) == _SPANS_OF_A_CURVE:
            self.spans = _halved(self.spans)
            self.width *= 2

    def points(self, most: int) -> list[tuple[float, float | None]]:
        spans = [*self.spans, _extremes(self.open_span or [self.last])]
        while len(set(sum(spans, []))) + 2 > most:
            spans = _halved(spans)
        kept = sorted({*self.first, *sum(spans, []), self.last}, key=lambda point: point[1])
        return [(step, float(f"{value:.7g}") if math.isfinite(value) else None) for value, _, step in kept]
