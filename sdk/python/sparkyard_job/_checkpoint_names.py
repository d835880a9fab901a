"""Tells by their names which checkpoints are versions of one thing. It reads and writes nothing.

A name that `restore` has asked for is a series of its own, and so are names that recur but for a number. All other
names share one series. `restore` takes the latest of its name, or else the latest not known to be another thing.
"""

from __future__ import annotations

import collections
import re
from typing import Any, Hashable

from ._markers import _Marker
from ._writer import _DRIVER, _Writer

_KEPT_OF_A_SERIES = 2
_MOST_NAMES_IN_A_MARKER = 1000


def _without_numbers(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _without_indexes(name: str) -> str:
    """A long number is more likely a time or a process id, which is new in each launch."""
    return re.sub(r"(?<!\d)0*\d{1,3}(?!\d)", "0", name)


class _CheckpointNames:
    """Each list of markers has the newest first."""

    def __init__(self) -> None:
        self.asked_earlier: dict[str, None] = {}
        self.askers: dict[str, set[_Writer]] = {}
        self.written: collections.deque[str] = collections.deque(maxlen=_MOST_NAMES_IN_A_MARKER)
        # A name that is new in each launch, as mkdtemp's is, continues the series that it was restored from.
        self.continues: dict[str, str] = {}

    def stored(self) -> dict[str, Any]:
        asked = list({**self.asked_earlier, **dict.fromkeys(self.askers)})
        return {"asked": asked[-_MOST_NAMES_IN_A_MARKER:], "written": list(self.written)}

    def go_on_from(self, stored: dict[str, Any]) -> None:
        self.asked_earlier = dict.fromkeys(stored["asked"])
        self.written.extend(stored["written"])

    def own_series(self, name: str) -> str | None:
        return self.continues.get(name, name) if name in self.askers or name in self.asked_earlier else None

    def asked_as(self, marker: _Marker) -> str | None:
        return marker.series or self.own_series(marker.name)

    def in_series(self, markers: list[_Marker]) -> list[list[_Marker]]:
        counts = collections.Counter(map(_without_numbers, self.written))
        series: dict[Hashable, list[_Marker]] = {}
        for marker in markers:
            pattern = _without_numbers(marker.name)
            key = self.asked_as(marker) or (marker.rank, counts[pattern] > 1 and pattern)
            series.setdefault(key, []).append(marker)
        return list(series.values())

    def outdated(self, markers: list[_Marker]) -> list[_Marker]:
        """Also those of a rank that a lower one has since taken the name from, which would stay for good."""
        whole = [marker for marker in markers if not marker.is_damaged]
        old = {marker for series in self.in_series(whole) for marker in series[_KEPT_OF_A_SERIES:]}
        newest = markers[0]
        for marker in markers[1:]:
            if marker.name == newest.name and marker.rank > newest.rank and not self.asked_as(marker):
                old.add(marker)
        # A damaged one stays until its series has a newer one, so that `restore` never finds nothing in its place.
        for series in self.in_series(markers):
            old.update(marker for marker in series if marker.is_damaged and not series[0].is_damaged)
        return [marker for marker in markers if marker in old]

    def choose(self, name: str, writer: _Writer, markers: list[_Marker]) -> list[_Marker]:
        """What a restore takes, and then what it falls back to."""
        self.askers.setdefault(name, set()).add(writer)
        fitting = [marker for marker in markers if marker.name == name] or self.stand_ins(name, writer, markers)
        if not fitting:
            return []
        first = fitting[0]
        continued = self.asked_as(first)
        if continued:
            self.continues[name] = continued
        series = next(series for series in self.in_series(markers) if first in series)
        return series[series.index(first) :]

    def stand_ins(self, name: str, writer: _Writer, markers: list[_Marker]) -> list[_Marker]:
        if name in self.written:
            return []
        pattern = _without_indexes(name)
        # "shard-0" is not for "shard-1".
        others = [
            marker
            for marker in markers
            if _without_indexes(marker.name) != pattern or (marker.rank == writer.rank and not self.asked_as(marker))
        ]
        renamed = self.renamed(name, writer, [marker for marker in others if self.asked_as(marker)])
        return [marker for marker in others if marker in renamed or not self.asked_as(marker)]

    def renamed(self, name: str, writer: _Writer, asked: list[_Marker]) -> set[_Marker]:
        """Where a process starts with a new name, those whose names were asked for only before it was started again."""
        others = {each for other, askers in self.askers.items() if other != name for each in askers}
        is_retry = any(each.task == writer.task and each.attempt < writer.attempt for each in others)

        def is_past(asker: _Writer) -> bool:
            return is_retry and asker.attempt < writer.attempt

        if name in self.asked_earlier or writer in others or any(map(is_past, self.askers[name])):
            return set()
        free = {marker for marker in asked if all(map(is_past, self.askers.get(marker.name, ())))}
        own = {marker for marker in free if marker.rank == writer.rank}
        is_for_all = writer == _DRIVER or len({marker.rank for marker in free}) == 1
        return own or (free if is_for_all else set())
