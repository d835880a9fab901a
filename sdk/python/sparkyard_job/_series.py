"""Makes one curve of what launches, tasks and attempts have logged under one name."""

from __future__ import annotations

from typing import Dict, Tuple

from ._curves import _Curve
from ._ranks import _TASKS_OF_A_NAME, _keep_latest
from ._writer import _DRIVER, _Writer

_MOST_CLOSED_TASKS = 1000


class _Attempt:
    def __init__(self, after_snapshot: int, start: int = 0) -> None:
        self.curve = _Curve()
        # The number of the last snapshot that has none of its points.
        self.after_snapshot = after_snapshot
        # How many of its task's points the checkpoint holds that it has restored.
        self.start = start


_Attempts = Dict[Tuple[int, ...], _Attempt]


def _curve_of_task(attempts: _Attempts, ends_with: tuple[int, ...] | None = None) -> _Curve:
    """A newer attempt replaces the points that it repeats.

    What an older one has beyond them stays, since Spark kills a speculative twin if the older one ends first.
    """
    curve = _Curve()
    for number, attempt in sorted(attempts.items()):
        older = curve
        if not attempt.curve.count:
            curve = older.first(attempt.start) if number == ends_with and older.counts_itself() else older
        elif attempt.curve.kept[0][2] is None:
            curve = older.first(attempt.start).plus(attempt.curve)
        else:
            curve = older.going_on_as(attempt.curve)
        if number == ends_with:
            break
        if older.count > curve.count:
            curve = curve.with_end_of(older)
    return curve


class _Series:
    """Its parts are joined only when it is read, so the order in which they arrive does not matter."""

    def __init__(self) -> None:
        self.of_earlier_launches = _Curve()
        self.hand_to(None)

    def hand_to(self, rank: tuple[int, ...] | None) -> None:
        self.rank = rank
        self.before_restore = _Curve()
        self.of_closed_tasks = _Curve()
        self.closed: dict[str, tuple[int, ...]] = {}
        self.tasks: dict[str, _Attempts] = {}

    def extend(self, writer: _Writer, steps: list[float | None], values: list[float], snapshots: int) -> None:
        if self.rank is None or writer.rank < self.rank:
            self.hand_to(writer.rank)
        # The points of a closed task can no longer be replaced.
        is_repeat = self.closed.get(writer.task, writer.attempt) != writer.attempt
        if writer.rank != self.rank or is_repeat or not values:
            return
        attempts = self.tasks.setdefault(writer.task, {})
        attempts.setdefault(writer.attempt, _Attempt(snapshots)).curve.extend(steps, values)
        if len(self.tasks) > _TASKS_OF_A_NAME:
            self.close(next(iter(self.tasks)))

    def close(self, task: str) -> None:
        attempts = self.tasks.pop(task)
        self.of_closed_tasks = self.of_closed_tasks.plus(_curve_of_task(attempts))
        self.closed[task] = max(attempts)
        _keep_latest(self.closed, _MOST_CLOSED_TASKS)

    def of_this_launch(self, seen_by: _Writer = _DRIVER) -> _Curve:
        curve = self.of_closed_tasks
        for task, attempts in self.tasks.items():
            curve = curve.plus(_curve_of_task(attempts, seen_by.attempt if task == seen_by.task else None))
        return curve

    def curve(self, seen_by: _Writer = _DRIVER) -> _Curve:
        """As an attempt sees it, its task has come no further than it has itself."""
        earlier = self.of_earlier_launches.with_end_of(self.before_restore)
        return earlier.going_on_as(self.of_this_launch(seen_by))

    def go_on_from(self, earlier: _Curve) -> None:
        """What a script logs before it restores, the earlier launch has logged too. So it cuts nothing back."""
        if not self.of_earlier_launches.count:
            self.before_restore, self.of_closed_tasks, self.tasks = self.of_this_launch(), _Curve(), {}
        if not self.tasks:
            self.of_earlier_launches = earlier

    def start_again(self, writer: _Writer) -> None:
        """The same, for a writer that restores an earlier launch's checkpoint after another has."""
        if writer.rank == self.rank and self.of_earlier_launches.count:
            self.tasks.get(writer.task, {}).pop(writer.attempt, None)
            if not self.tasks.get(writer.task):
                self.tasks.pop(writer.task, None)

    def retry_from(self, snapshot: int, count: int, writer: _Writer) -> None:
        """The same for a checkpoint of this launch, which has that snapshot's number and `count` points."""
        attempts = self.tasks.get(writer.task)
        if writer.rank != self.rank or not attempts:
            return
        if writer.attempt in attempts and attempts[writer.attempt].after_snapshot < snapshot:
            return
        if min(attempts) < writer.attempt:
            attempts.pop(writer.attempt, None)
            from_here = list(self.tasks.values())[list(self.tasks).index(writer.task) :]
            before_task = self.curve().count - sum(_curve_of_task(each).count for each in from_here)
            attempts[writer.attempt] = _Attempt(snapshot, max(count - before_task, 0))
        elif len(self.tasks) == 1:
            self.start_again(writer)
