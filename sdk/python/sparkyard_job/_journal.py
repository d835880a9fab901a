"""All that the processes of a run have said. It reads and writes nothing."""

from __future__ import annotations

import threading
from typing import Any, Dict, Optional, Tuple

from ._curves import _Curve
from ._notices import _LONGEST_NAME, _called, _warn, _warnings
from ._values import _MOST_RESULT_BYTES, _float, _json, _step
from ._writer import _Writer

_VERSION = 1
_MOST_METRICS = 50
_POINTS_OF_A_RUN = 2000
# The step and the values of one call of `log`.
_Call = Tuple[Optional[float], Dict[str, Any]]


def _text_of(document: dict[str, Any]) -> str:
    return _json({"version": _VERSION, **document})


class _Journal:
    def __init__(self) -> None:
        self.step: float | None = None
        self.latest: dict[str, str] = {}
        self.curves: dict[str, _Curve] = {}
        self.has_warned = False
        self.result: dict[str, Any] = {}
        # A signal handler may call in while its own thread holds it.
        self.changing = threading.RLock()

    def log(self, writer: _Writer, calls: list[_Call]) -> None:
        with self.changing:
            batch = [(_step(step), values) for step, values in calls]
            for name in {name: None for _, values in batch for name in values}:
                self.absorb_metric(name, [call for call in batch if call[1].get(name) is not None])
            self.step = batch[-1][0] if batch else self.step

    def absorb_metric(self, name: str, calls: list[_Call]) -> None:
        if not calls or (name not in self.latest and not self.admits(name)):
            return
        last = calls[-1][1][name]
        self.latest[name] = last if isinstance(last, str) else f"{_float(last):.5g}"
        numeric = [call for call in calls if not isinstance(call[1][name], str)]
        if numeric:
            curve = self.curves.setdefault(name, _Curve())
            curve.extend([step for step, _ in numeric], [_float(values[name]) for _, values in numeric])

    def admits(self, name: str) -> bool:
        """A name too many is no reason to end hours of training."""
        fits = len(self.latest) < _MOST_METRICS and len(name) <= _LONGEST_NAME
        if not fits and not self.has_warned:
            self.has_warned = True
            limits = f"a run has at most {_MOST_METRICS} names, of at most {_LONGEST_NAME} characters"
            _warn("log", f"{_called(name)} is left out: {limits}.")
        return fits

    def report(self, writer: _Writer, values: dict[str, Any]) -> None:
        with self.changing:
            result = {**self.result, **values}
            excess = len(_text_of(result)) - _MOST_RESULT_BYTES
            sizes = {name: len(_json({name: value})) - 1 for name, value in values.items()}
            for name in sorted(sizes, key=sizes.__getitem__, reverse=True):
                if excess <= 0:
                    break
                del result[name]
                excess -= sizes[name]
                _warn("report", f"{_called(name)} is left out: the result would be larger than 64 KiB. Use `save`.")
            self.result = result

    def status(self) -> dict[str, Any]:
        with self.changing:
            return {"step": self.step, "latest": [(name, text[:200]) for name, text in self.latest.items()]}

    def document(self) -> dict[str, Any]:
        with self.changing:
            most = _POINTS_OF_A_RUN // max(len(self.curves), 1)
            curves = [{"name": name, "points": curve.points(most)} for name, curve in self.curves.items()]
            return {"curves": curves, "result": self.result, "warnings": _warnings[:]}
