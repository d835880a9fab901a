"""Keeps the shape of a curve of any length in a few points."""

from __future__ import annotations

import itertools
import math
from typing import Any, Optional, Tuple

_SPANS_OF_A_CURVE = 200
# Points gather up to this number, so that thinning is rare.
_THINNED_AT = 1000
# The value, the count of points before it, and the step if it was given one.
_Point = Tuple[float, int, Optional[float]]


def _step_of(point: _Point) -> float:
    return point[1] if point[2] is None else point[2]


def _span_width(count: int) -> int:
    return 1 << (count // _SPANS_OF_A_CURVE).bit_length()


def _thinned(points: list[_Point], width: int) -> list[_Point]:
    kept = {*points[:1], *points[-1:]}
    for _, group in itertools.groupby(points, lambda point: point[1] // width):
        span = list(group)
        kept.update((min(span), max(span)))
    return sorted(kept, key=lambda point: point[1])


def _rounded(value: float) -> float:
    return float(f"{value:.7g}")


class _Curve:
    """Cuts its points into spans of one width, and keeps the lowest and the highest of each, so no spike is lost.

    It also keeps both ends. Only `extend` changes a curve.
    """

    def __init__(self, kept: list[_Point] | None = None, count: int = 0) -> None:
        self.kept = kept or []
        self.count = count

    def extend(self, steps: list[float | None], values: list[float]) -> None:
        if math.isnan(sum(values)):
            # NaN has no order. As infinity, it is the highest of its span.
            values = [math.inf if math.isnan(value) else value for value in values]
        before = self.count
        self.count += len(values)
        width = _span_width(self.count)
        found = {0, len(values) - 1}
        for edge in range(-(before % width), len(values), width):
            start = max(edge, 0)
            span = values[start : edge + width]
            found.update((start + span.index(min(span)), start + span.index(max(span))))
        self.kept = self.kept + [(values[at], before + at, steps[at]) for at in sorted(found)]
        if len(self.kept) > _THINNED_AT:
            self.kept = _thinned(self.kept, width)

    def counts_itself(self) -> bool:
        return bool(self.kept) and self.kept[-1][2] is None

    def count_before(self, step: float, direction: int, is_included: bool = False) -> int:
        """How many points come before the last stretch that has reached `step`, or passed it."""
        for point in reversed(self.kept):
            lead = (_step_of(point) - step) * direction
            if lead < 0 or (lead == 0 and is_included):
                return point[1] + 1
        return 0

    def first(self, count: int) -> _Curve:
        return _Curve([point for point in self.kept if point[1] < count], count)

    def plus(self, other: _Curve, start: int = 0) -> _Curve:
        """This curve, and then the other without its first `start` points."""
        shift = self.count - start
        kept = self.kept + [(value, at + shift, step) for value, at, step in other.kept if at >= start]
        count = max(other.count + shift, self.count)
        return _Curve(_thinned(kept, _span_width(count)) if len(kept) > _THINNED_AT else kept, count)

    def going_on_as(self, other: _Curve) -> _Curve:
        """This curve, cut back at the other's first step, and then the other."""
        step = other.kept[0][2] if other.kept else None
        count = self.count if step is None else self.count_before(step, _direction(self, other))
        return self.first(count).plus(other)

    def with_end_of(self, other: _Curve) -> _Curve:
        """This curve, and then what the other has beyond its end."""
        if not self.kept or self.counts_itself():
            return self.plus(other, self.count)
        end = _step_of(self.kept[-1])
        return self.plus(other, other.count_before(end, _direction(self, other), is_included=True))

    def thinned(self, most: int) -> list[_Point]:
        width = _span_width(self.count)
        kept = _thinned(self.kept, width)
        while len(kept) > most:
            width *= 2
            kept = _thinned(kept, width)
        return kept

    def points(self, most: int) -> list[tuple[float, float | None]]:
        kept = self.thinned(most)
        return [(_step_of(point), _rounded(point[0]) if math.isfinite(point[0]) else None) for point in kept]

    def stored(self, most: int) -> list[Any]:
        """JSON has no infinity, so that is text."""
        kept = self.thinned(most)
        return [[_rounded(value) if math.isfinite(value) else str(value), at, step] for value, at, step in kept]


def _direction(earlier: _Curve, later: _Curve) -> int:
    """Steps may fall, as a penalty does along its path."""
    steps = [_step_of(point) for point in (earlier if len(earlier.kept) > 1 else later).kept]
    return -1 if steps and steps[0] > steps[-1] and steps == sorted(steps, reverse=True) else 1


def _stored_curve(stored: list[Any]) -> _Curve:
    kept = [(float(value), int(at), None if step is None else step + 0) for value, at, step in stored]
    return _Curve(kept, kept[-1][1] + 1 if kept else 0)
