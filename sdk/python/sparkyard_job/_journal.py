"""All that the processes of a run have said. It reads and writes nothing."""

from __future__ import annotations

import os
import threading
from typing import Any, Dict, Optional, Tuple

from ._curves import _Curve, _stored_curve
from ._notices import _LONGEST_NAME, _add_warning, _called, _warn, _warnings
from ._ranks import _keep_latest, _Ranks
from ._series import _Series
from ._values import _MOST_RESULT_BYTES, _float, _json, _step
from ._writer import _DRIVER, _Writer

_VERSION = 1
_SNAPSHOT_VERSION = 1
_MOST_RESTORERS = 10_000
_MOST_METRICS = 50
_POINTS_OF_A_RUN = 2000
# The step and the values of one call of `log`.
_Call = Tuple[Optional[float], Dict[str, Any]]


def _text_of(document: dict[str, Any]) -> str:
    return _json({"version": _VERSION, **document})


class _Snapshot:
    """What `_Journal.snapshot` gave. Reading one raises if it is damaged."""

    def __init__(self, stored: dict[str, Any]) -> None:
        if stored["version"] != _SNAPSHOT_VERSION:
            raise ValueError("another version")
        self.launch = str(stored["launch"])
        self.number = int(stored["number"])
        self.step = _step(stored["step"])
        self.latest = {name: str(text) for name, text in stored["latest"].items()}
        self.curves = {name: _stored_curve(points) for name, points in stored["curves"].items()}
        self.result = dict(stored["result"])
        self.warnings = [str(warning) for warning in stored["warnings"]]


def _read_snapshot(stored: dict[str, Any]) -> _Snapshot | None:
    try:
        return _Snapshot(stored)
    except (AttributeError, KeyError, TypeError, ValueError):
        _warn("restore", "some of what was logged and reported earlier is damaged, or from a newer sparkyard.")
        return None


class _Journal:
    def __init__(self) -> None:
        self.step: float | None = None
        self.latest: dict[str, str] = {}
        self.series: dict[str, _Series] = {}
        self.has_warned = False
        self.result: dict[str, Any] = {}
        self.ranks = _Ranks()
        # Not the launch's id, since a cluster may start the driver of one launch twice.
        self.launch = os.urandom(8).hex()
        # Snapshots are numbered on through all launches, so that the later of two is known without a clock.
        self.snapshots = 0
        self.gone_on_from = 0
        self.restorers: dict[_Writer, None] = {}
        # A signal handler may call in while its own thread holds it.
        self.changing = threading.RLock()

    def log(self, writer: _Writer, calls: list[_Call]) -> None:
        with self.changing:
            batch = [(_step(step), values) for step, values in calls]
            names = {name: None for _, values in batch for name in values}
            counted = [self.absorb_metric(writer, name, batch) for name in names]
            if batch and (any(counted) or writer == _DRIVER):
                self.step = batch[-1][0]

    def absorb_metric(self, writer: _Writer, name: str, batch: list[_Call]) -> bool:
        """Says whether the job's row shows this writer's value."""
        calls = [call for call in batch if call[1].get(name) is not None]
        if not calls or not self.has_room_for(name):
            return False
        numeric = [call for call in calls if not isinstance(call[1][name], str)]
        steps, floats = [step for step, _ in numeric], [_float(values[name]) for _, values in numeric]
        self.series[name].extend(writer, steps, floats, self.snapshots)
        if not self.ranks.admits("log", name, writer):
            return False
        last = calls[-1][1][name]
        self.latest[name] = last[:200] if isinstance(last, str) else f"{_float(last):.5g}"
        return True

    def has_room_for(self, name: str) -> bool:
        """A name too many is no reason to end hours of training."""
        if name in self.series:
            return True
        fits = len(self.series) < _MOST_METRICS and len(name) <= _LONGEST_NAME
        if fits:
            self.series[name] = _Series()
        elif not self.has_warned:
            self.has_warned = True
            limits = f"a run has at most {_MOST_METRICS} names, of at most {_LONGEST_NAME} characters"
            _warn("log", f"{_called(name)} is left out: {limits}.")
        return fits

    def report(self, writer: _Writer, values: dict[str, Any]) -> None:
        with self.changing:
            self.add_to_result({name: values[name] for name in values if self.ranks.admits("report", name, writer)})

    def add_to_result(self, values: dict[str, Any]) -> None:
        if not values:
            return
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
            return {"step": self.step, "latest": list(self.latest.items())}

    def curves(self, seen_by: _Writer = _DRIVER) -> tuple[dict[str, _Curve], int]:
        """The curves that have points, and how many each may keep."""
        every = {name: series.curve(seen_by) for name, series in list(self.series.items())}
        curves = {name: curve for name, curve in every.items() if curve.kept}
        return curves, _POINTS_OF_A_RUN // max(len(curves), 1)

    def document(self) -> dict[str, Any]:
        with self.changing:
            curves, most = self.curves()
            listed = [{"name": name, "points": curve.points(most)} for name, curve in curves.items()]
            return {"curves": listed, "result": self.result, "warnings": _warnings[:]}

    def snapshot(self, writer: _Writer = _DRIVER) -> dict[str, Any]:
        """What a later launch needs to go on, as JSON holds it. `writer` is the one whose checkpoint it goes with."""
        with self.changing:
            curves, most = self.curves(writer)
            self.snapshots += 1
            return {
                "version": _SNAPSHOT_VERSION,
                "launch": self.launch,
                "number": self.snapshots,
                "step": self.step,
                "latest": dict(self.latest),
                "curves": {name: curve.stored(most) for name, curve in curves.items()},
                "result": self.result,
                "warnings": _warnings[:],
            }

    def go_on_from(
        self, at_checkpoint: dict[str, Any], latest: dict[str, Any] | None, writer: _Writer = _DRIVER
    ) -> None:
        """For each checkpoint that `writer` has restored, whichever launch made it.

        `latest` is the last snapshot that an earlier launch has left. It may be older than the checkpoint's.
        """
        restored = _read_snapshot(at_checkpoint)
        if restored is None:
            return
        with self.changing:
            is_first = writer not in self.restorers
            self.restorers[writer] = None
            _keep_latest(self.restorers, _MOST_RESTORERS)
            for name, series in self.series.items() if is_first else ():
                if restored.launch != self.launch:
                    series.start_again(writer)
                elif name in restored.curves:
                    series.retry_from(restored.number, restored.curves[name].count, writer)
            if restored.launch != self.launch and restored.number > self.gone_on_from:
                self.gone_on_from = restored.number
                last = _read_snapshot(latest) if latest else None
                is_later = last and last.launch != self.launch and last.number > restored.number
                self.take_over(restored, last if last and is_later else restored)

    def take_over(self, restored: _Snapshot, last: _Snapshot) -> None:
        self.snapshots = max(self.snapshots, last.number)
        self.step = last.step if self.step is None else self.step
        for name, text in {**restored.latest, **last.latest}.items():
            if self.has_room_for(name):
                self.latest.setdefault(name, text)
                curve, later = restored.curves.get(name, _Curve()), last.curves.get(name, _Curve())
                curve = curve if later.counts_itself() else curve.with_end_of(later)
                if curve.kept:
                    self.series[name].go_on_from(curve)
        result = {**restored.result, **last.result}
        self.add_to_result({name: value for name, value in result.items() if not self.ranks.has("report", name)})
        for warning in last.warnings:
            _add_warning(warning)
