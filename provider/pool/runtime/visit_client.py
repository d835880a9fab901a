"""
The login node's end of `sparkyard exec`: joins this terminal, or these pipes, to a command that visits.py runs.

The arguments are a new folder in exec/, "terminal" or "pipes", and the command.
"""

import contextlib
import errno
import fcntl
import json
import os
import re
import select
import signal
import struct
import sys
import termios
import threading
import time
import tty
from pathlib import Path
from typing import Any, Dict, Iterator, List, Optional

from visit_channel import (
    CUT_SHORT,
    EXIT,
    FAILED,
    MOST_UNREAD,
    PULSE_SECONDS,
    STDERR,
    STDOUT,
    Channels,
    pause_since,
    read_waiting,
)

SILENCE_SECONDS = 30
STOP_SECONDS = 5
SIGNALS = (signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGHUP, signal.SIGWINCH, signal.SIGALRM)
REASON_SECONDS = 3
ENDED = "The pool's allocation ended under the command"
REASONS = {
    "walltime": "It reached its walltime.",
    "cancelled": "Its batch job was cancelled, or the pool was destroyed.",
    "requeued": "Its batch job was requeued.",
    "preempted": "Its batch job was preempted.",
}


class Leaving(Exception):
    def __init__(self, code: int, problem: str = "") -> None:
        super().__init__(problem)
        self.code = code


def as_utf8(text: str) -> str:
    """The same bytes, whatever the locales of the two machines are."""
    return os.fsencode(text).decode("utf-8", "surrogateescape")


def write_all(descriptor: int, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        try:
            rest = rest[os.write(descriptor, rest) :]
        except BlockingIOError:
            select.select([], [descriptor], [])


def tell(text: str) -> None:
    with contextlib.suppress(OSError):
        write_all(2, os.fsencode(text) + (b"\r\n" if os.isatty(2) else b"\n"))


def window_size() -> List[int]:
    return list(struct.unpack("4H", fcntl.ioctl(1, termios.TIOCGWINSZ, bytes(8))))


def is_abandoned() -> bool:
    """Without a terminal, a dropped connection sends no signal, and only closes the pipes."""
    closed = select.poll()
    for descriptor in (1, 2):
        closed.register(descriptor, 0)
    return len(closed.poll(0)) == 2


@contextlib.contextmanager
def presence(channels: Channels) -> Iterator[None]:
    """A second process sends the pulses and removes the folder, even if this one is stopped, blocked or killed."""
    reading, writing = os.pipe()
    pid = os.fork()
    if pid == 0:
        try:
            os.setsid()
            for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
                signal.signal(number, signal.SIG_IGN)
            for descriptor in (0, 1, 2, writing):
                os.close(descriptor)
            while not select.select([reading], [], [], PULSE_SECONDS)[0]:
                with contextlib.suppress(OSError):
                    if not channels.pulse.unread(channels.names()):
                        channels.pulse.send(b"")
        finally:
            channels.remove()
            os._exit(0)
    try:
        yield
    finally:
        os.close(writing)
        os.waitpid(pid, 0)


class Client:
    def __init__(self, folder: Path, has_terminal: bool, command: List[str]) -> None:
        self.channels = Channels(folder)
        self.allocation = folder.parent.parent
        # While it is there, enter.ts asks the scheduler whether the batch job has ended.
        self.silence_mark = folder / "silent"
        self.command = command
        self.modes: Optional[List[Any]] = termios.tcgetattr(0) if has_terminal else None
        self.is_started = self.is_silent = False
        self.failure: Optional[OSError] = None
        self.typed = threading.Event()
        self.active_at = self.heard_at = time.monotonic()

    def order(self, **order: Any) -> None:
        """Signal handlers call it too, and a send must not be entered twice."""
        signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
        try:
            self.channels.control.send(json.dumps(order).encode())
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
        self.active_at = time.monotonic()

    def set_terminal(self, is_raw: bool) -> None:
        with contextlib.suppress(termios.error):
            if self.modes and is_raw:
                tty.setraw(0, termios.TCSANOW)
            elif self.modes:
                termios.tcsetattr(0, termios.TCSANOW, self.modes)

    def on_signal(self, number: int, _: object) -> None:
        if number == signal.SIGWINCH:
            if self.modes and self.is_started:
                self.order(size=window_size())
            return
        if number == signal.SIGALRM:
            raise Leaving(128 + signal.SIGTERM)
        if self.modes or self.is_silent or not self.is_started or number == signal.SIGHUP:
            raise Leaving(128 + number)
        self.order(signal=number)
        if number == signal.SIGTERM:
            signal.alarm(STOP_SECONDS)

    def variables(self) -> Dict[str, str]:
        settings = json.loads((self.allocation / "conf/pool.json").read_bytes())
        names = list(os.environ) if settings["passesVariables"] else []
        withheld = re.compile(settings["series"]["withheld"])
        return {as_utf8(name): as_utf8(os.environ[name]) for name in names if not withheld.search(name)}

    def start(self) -> None:
        """Only once the node has answered, so that nothing waits in a file for a later batch job."""
        request: Dict[str, Any] = {"command": list(map(as_utf8, self.command)), "env": self.variables()}
        if self.modes:
            keys = [key if isinstance(key, int) else ord(key) for key in self.modes[-1]]
            request.update(term=os.environ.get("TERM", "dumb"), modes=[*self.modes[:-1], keys], size=window_size())
        self.order(**request)
        self.is_started = True
        threading.Thread(target=self.send_input, daemon=True).start()

    def send_input(self) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
        data = None
        try:
            while data != b"":
                select.select([0], [], [])
                try:
                    data = read_waiting(0)
                except BlockingIOError:
                    continue
                except OSError:
                    # `nohup` leaves an input that cannot be read.
                    data = b""
                self.active_at = time.monotonic()
                while self.channels.input.unread(self.channels.names()) >= MOST_UNREAD:
                    time.sleep(pause_since(self.active_at))
                self.channels.input.send(data)
                self.typed.set()
        except OSError as error:
            self.failure = error

    def hear(self, kind: bytes, data: bytes) -> None:
        if kind == EXIT:
            raise Leaving(data[0])
        if kind == CUT_SHORT:
            raise Leaving(FAILED, f"{ENDED}. {self.await_reason()}".strip())
        if self.is_silent:
            self.silence_mark.unlink()
        if self.is_silent or not self.is_started:
            self.is_silent = False
            self.set_terminal(is_raw=True)
        if not self.is_started:
            self.start()
        if kind in (STDOUT, STDERR):
            try:
                write_all(1 if kind == STDOUT else 2, data)
            except BrokenPipeError:
                raise Leaving(128 + signal.SIGPIPE) from None
            except OSError as error:
                raise Leaving(FAILED, f"The command's output could not be written: {error.strerror}.") from None
            self.active_at = time.monotonic()
        self.heard_at = time.monotonic()

    def reason(self) -> str:
        """Why the allocation has ended. Empty if its nodes have not told."""
        try:
            status = json.loads((self.allocation / "status.json").read_bytes())
        except (OSError, ValueError):
            return ""
        if status["state"] != "ended":
            return ""
        return str(status.get("problem") or REASONS.get(status.get("reason"), "`sparkyard status` tells more."))

    def await_reason(self) -> str:
        """The scheduler's signal may reach the command before the supervisor has written anything."""
        give_up_at = time.monotonic() + REASON_SECONDS
        while not self.reason() and time.monotonic() < give_up_at:
            time.sleep(0.1)
        return self.reason()

    def check_silence(self) -> None:
        if not self.is_silent and time.monotonic() - self.heard_at > SILENCE_SECONDS:
            self.is_silent = True
            self.silence_mark.touch()
            self.set_terminal(is_raw=False)
            tell(
                f"warning: The pool's node has not answered for {SILENCE_SECONDS} s. Its batch job may be suspended, "
                f"or {self.allocation}/logs/exec.log may say why. Ctrl-C gives up."
            )

    def relay(self) -> None:
        while not is_abandoned():
            self.typed.clear()
            for message in self.channels.output.receive(self.channels.names()):
                self.hear(message[:1], message[1:])
            if self.failure:
                raise self.failure
            self.check_silence()
            self.typed.wait(pause_since(self.active_at))
        raise Leaving(128 + signal.SIGHUP)

    def explain(self, error: OSError) -> str:
        if error.errno not in (errno.ENOENT, errno.ESTALE):
            return f"`exec` talks through {self.allocation}/exec, and could not use it: {error.strerror}."
        reason = self.reason()
        if reason:
            return f"{ENDED}. {reason}"
        return (
            f"{ENDED}, or its node gave the command up. "
            f"`sparkyard status` and {self.allocation}/logs/exec.log tell which."
        )

    def run(self) -> int:
        leaving = Leaving(FAILED)
        with contextlib.ExitStack() as stack:
            try:
                stack.enter_context(presence(self.channels))
                self.channels.folder.mkdir(0o700)
                for number in SIGNALS:
                    signal.signal(number, self.on_signal)
                self.relay()
            except Leaving as left:
                leaving = left
            except OSError as error:
                leaving = Leaving(FAILED, self.explain(error))
            finally:
                for number in SIGNALS:
                    signal.signal(number, signal.SIG_IGN)
                self.set_terminal(is_raw=False)
        if str(leaving):
            tell(f"error: {leaving}")
        return leaving.code


if __name__ == "__main__":
    sys.exit(Client(Path(sys.argv[1]), sys.argv[2] == "terminal", sys.argv[3:]).run())
