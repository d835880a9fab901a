"""An allocation's own time, which stands still while it is suspended, and how much of it the scheduler allows."""

import re
import signal
import time
from typing import Optional

from folder import ROOT, SETTINGS, write
from scheduler import ask

# A longer pause between two ticks is a suspension. So is a shorter one that SIGCONT ends.
LONGEST_TICK_SECONDS = 15
LONGEST_MARGIN_SECONDS = 60
ASK_INTERVAL_SECONDS = 300
# The scheduler counts from a little before the job script starts.
SLACK_SECONDS = 5
# Drivers read it for `time_is_short()`. spark/submit/time-limit.ts has its format.
LIMIT_FILE = ROOT / "time-limit"


class Clock:
    def __init__(self, start: float) -> None:
        self.now = start
        self.ticked_at = time.monotonic()
        self.was_continued = False
        signal.signal(signal.SIGCONT, lambda *_: setattr(self, "was_continued", True))

    def tick(self) -> None:
        ticked_at = time.monotonic()
        passed = ticked_at - self.ticked_at
        if passed < (1 if self.was_continued else LONGEST_TICK_SECONDS):
            self.now += passed
        self.ticked_at, self.was_continued = ticked_at, False


def ask_walltime() -> Optional[int]:
    """None where there is no limit, or where this node cannot ask the scheduler."""
    answer = ask(["sh", "-c", SETTINGS["showWalltime"]]) or ""
    match = re.search(r"^(?:(\d+)-)?(?:(\d+):)?(\d+):(\d\d)$", answer, re.MULTILINE)
    if not match:
        return None
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


class Walltime:
    """Hooks and operators change the limit. Where it cannot be asked for, the scheduler alone ends the pool."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.seconds: float = SETTINGS["walltimeSeconds"]
        self.ask_at = 0.0
        self.published = 0.0

    def ask(self) -> bool:
        told = ask_walltime()
        if told is not None:
            asked_for = SETTINGS["walltimeSeconds"]
            self.seconds = asked_for if 0 <= told - asked_for < SETTINGS["walltimeStepSeconds"] else told
        self.ask_at = self.clock.now + ASK_INTERVAL_SECONDS
        if self.clock.now < self.stop_at():
            self.ask_at = min(self.ask_at, self.stop_at())
        return told is not None

    def stop_at(self) -> float:
        """A little early, so that drivers can close their logs."""
        return self.seconds - min(self.seconds / 10, LONGEST_MARGIN_SECONDS)

    def publish(self) -> None:
        """The end moves with each suspension and each new limit. Past the last known one, it is unknown."""
        is_outlived = self.clock.now > self.seconds + SLACK_SECONDS
        end = 0.0 if is_outlived else time.time() + self.stop_at() - self.clock.now
        if abs(end - self.published) > 1:
            write(LIMIT_FILE, "" if is_outlived else f"{end}/{self.stop_at()}")
            self.published = end

    def is_near(self) -> bool:
        return self.clock.now >= self.ask_at and self.ask() and self.clock.now >= self.stop_at()

    def explains_signal(self) -> bool:
        """Long after the last limit that was known, it must have been raised."""
        is_known = self.ask()
        past = self.clock.now + SLACK_SECONDS - self.seconds
        return past >= 0 and (is_known or past < ASK_INTERVAL_SECONDS)
