"""A worker's lasting connection to the driver, for what it never waits for."""

from __future__ import annotations

import collections
import contextlib
import socket
import threading
import time
from typing import Callable

from ._link import _Link, _line_of
from ._notices import _warn
from ._time import _longest_gap, _set_clock
from ._writer import _DRIVER

_MOST_UNSENT_BYTES = 8 << 20
_FEED_PAUSE_SECONDS = 0.1
_CLOCK_EVERY_SECONDS = 1.0
_CONNECT_EVERY_SECONDS = 2.0


class _Feed:
    """A caller writes to the socket itself if that takes no waiting, since Spark and multiprocessing kill their
    workers without notice. A thread connects, sends what did not fit, and reads the driver's answers.
    """

    def __init__(self, connect: Callable[[Callable[[], None]], _Link], on_sent: Callable[[], None]) -> None:
        self.connect = connect
        self.on_sent = on_sent
        self.link: _Link | None = None
        # Any thread, or a signal handler, adds lines here. The one that holds `sending` moves them on.
        self.lines: collections.deque[bytes] = collections.deque()
        self.unsent = bytearray()
        self.is_within_line = False
        self.sending = threading.Lock()
        self.has_answered = False
        self.has_failed = False
        self.has_broken = False
        self.asked = self.confirmed = 0
        self.is_confirmed = True

    def start(self) -> None:
        try:
            threading.Thread(target=self.keep_up, name="sparkyard_job", daemon=True).start()
        except RuntimeError:
            # From 3.12 on, Python starts no thread in an exit handler.
            self.has_failed = True

    def add(self, line: bytes, room: int = _MOST_UNSENT_BYTES) -> bool:
        """False where there is no room for it."""
        if len(self.unsent) > room:
            return False
        self.is_confirmed = False
        self.lines.append(line)
        self.send()
        return True

    def send(self) -> None:
        # Nobody holds it for longer than a system call, unless this is a signal handler in the holder's own thread.
        if not self.sending.acquire(timeout=0.05):
            return
        try:
            while self.lines:
                self.unsent += self.lines.popleft()
            if self.link and self.unsent:
                count = self.link.socket.send(self.unsent, socket.MSG_DONTWAIT | getattr(socket, "MSG_NOSIGNAL", 0))
                self.is_within_line = self.unsent[count - 1] != ord("\n")
                del self.unsent[:count]
        except OSError:
            # The socket is full, or broken, which the thread notices.
            pass
        finally:
            self.sending.release()

    def is_sent(self) -> bool:
        return not (self.unsent or self.lines)

    def wait_until(self, is_over: Callable[[], object], seconds: float) -> None:
        """It takes no lock, which a signal handler's own thread might hold."""
        deadline, pause = time.monotonic() + seconds, 0.0001
        while not (is_over() or self.has_failed) and time.monotonic() < deadline:
            time.sleep(pause)
            pause = min(2 * pause, 0.02)

    def wait_for_link(self, seconds_for_answer: float, seconds: float) -> None:
        """A firewall gives no answer at all, while a driver that is busy lets its machine answer for it."""
        self.wait_until(lambda: self.has_answered, seconds_for_answer)
        if self.has_answered:
            self.wait_until(lambda: self.link, seconds)

    def ask_for_clock(self) -> int:
        number = self.asked = self.asked + 1
        self.lines.append(_line_of(["sync", _DRIVER, number, _longest_gap()]))
        self.send()
        return number

    def confirm(self, seconds: float) -> bool:
        """Waits until the driver has taken in all that was added."""
        link = self.link
        if link:
            self.is_confirmed = True
            number = self.ask_for_clock()
            with contextlib.suppress(OSError):
                link.send_at_once()
                self.wait_until(lambda: self.confirmed >= number, seconds)
                link.send_at_once(False)
            self.is_confirmed &= self.confirmed >= number
        return self.is_confirmed

    def note_answer(self) -> None:
        self.has_answered = True

    def keep_up(self) -> None:
        while True:
            with contextlib.suppress(Exception), contextlib.closing(self.connect(self.note_answer)) as link:
                self.use(link)
            self.has_failed = True
            time.sleep(_CONNECT_EVERY_SECONDS)

    def use(self, link: _Link) -> None:
        if self.has_broken and not self.is_confirmed:
            _warn("log", "a worker's connection to the driver broke, so some of its values may be missing.")
        self.link, self.has_failed = link, False
        asked_at = 0.0
        try:
            while True:
                self.send()
                if self.is_sent():
                    self.on_sent()
                    if _longest_gap() is not None and time.monotonic() > asked_at + _CLOCK_EVERY_SECONDS:
                        asked_at = time.monotonic()
                        self.ask_for_clock()
                if link.wait(_FEED_PAUSE_SECONDS, to_write=not self.is_sent()):
                    number, clock = link.receive()
                    _set_clock(clock)
                    self.confirmed = max(self.confirmed, number)
        finally:
            with self.sending:
                self.link, self.has_broken = None, True
                if self.is_within_line:
                    del self.unsent[: self.unsent.index(b"\n") + 1]
                    self.is_within_line = False
