"""What a task or a child process has in place of the run: it passes each call on to the driver."""

from __future__ import annotations

import atexit
import contextlib
import json
import os
import socket
import sys
import time
from typing import IO, Any, Callable

from ._archive import _pack
from ._contexts import _SECRET_VARIABLE
from ._feed import _MOST_UNSENT_BYTES, _Feed
from ._link import _MOST_MESSAGE_BYTES, _Link, _LinkLost, _line_of, _message_of_error, _skip_rest
from ._notes import _leave_note
from ._notices import _called, _print, _warn, _warnings
from ._tasks import _Task
from ._values import _step

_ANSWER_WITHIN_SECONDS = 5.0
# The driver's Python may be held up by a long call into C.
_PATIENCE_SECONDS = 60.0
# The only wait of `log`, once in a process: for the driver's machine, and then for the driver.
_FIRST_WAIT_SECONDS = (0.25, 2.0)
_TRIES = 3


class _Worker:
    def __init__(self, channel: dict[str, Any]) -> None:
        self.channel = channel
        self.secret = os.environ.get(_SECRET_VARIABLE, "")
        self.task = _Task(channel.get("context", 0))
        self.start_afresh()
        os.register_at_fork(after_in_child=self.start_afresh)
        atexit.register(self.finish)
        self.task.watch(self.finish)

    def start_afresh(self) -> None:
        self.feeds: dict[str, _Feed] = {}
        self.note: str | None = None
        self.told = len(_warnings)
        self.has_clock = False
        self.task.forget_writer()

    def obstacle(self) -> str:
        if "fault" in self.channel:
            return f"a worker could not reach the driver, since {self.channel['fault']}."
        return (
            f"a worker could not reach the driver at {self.channel['host']}, port {self.channel['port']}. "
            "If a firewall is in the way, set SPARKYARD_DRIVER_PORT in the job's `env` to a port that it lets through."
        )

    def connect(self, on_answer: Callable[[], None] = lambda: None) -> _Link:
        if "fault" in self.channel:
            raise _LinkLost
        place = (self.channel["host"], self.channel["port"])
        link = _Link(socket.create_connection(place, _ANSWER_WITHIN_SECONDS))
        on_answer()
        try:
            link.socket.settimeout(_PATIENCE_SECONDS)
            link.prove(self.secret)
            link.socket.settimeout(None)
        except BaseException:
            link.close()
            raise
        return link

    def feed(self) -> _Feed:
        if not self.feeds:
            feed = _Feed(self.connect, self.withdraw_note)
            # Of two threads that come here together, one wins.
            if self.feeds.setdefault("only", feed) is feed:
                feed.start()
                # multiprocessing runs no exit handlers but its own.
                if "multiprocessing.util" in sys.modules:
                    sys.modules["multiprocessing.util"].Finalize(None, self.finish, exitpriority=0)
            self.feeds["only"].wait_for_link(*_FIRST_WAIT_SECONDS)
        return self.feeds["only"]

    def log(self, step: Any, values: dict[str, Any]) -> None:
        self.tell("log", [_step(step)], values, _MOST_UNSENT_BYTES)

    def report(self, values: dict[str, Any]) -> None:
        # It has room that `log` cannot use up.
        self.tell("report", [], values, 2 * _MOST_UNSENT_BYTES)

    def tell(self, call: str, details: list[Any], values: dict[str, Any], room: int) -> None:
        feed = self.feed()
        line = _line_of([call, self.task.writer(), *details, values])
        if len(line) <= _MOST_MESSAGE_BYTES:
            if not feed.add(line, room):
                _warn(call, "some values of a worker are left out, since the driver did not take them in time.")
        elif len(values) > 1:
            for name, value in values.items():
                self.tell(call, details, {name: value}, room)
        else:
            _warn(call, f"{_called(next(iter(values)))} is left out: it is larger than 1 MiB. Use `save`.")
        self.pass_warnings_on()
        if feed.link is None:
            self.leave_note()

    def pass_warnings_on(self) -> None:
        while self.told < len(_warnings):
            warning, self.told = _warnings[self.told], self.told + 1
            self.feed().add(_line_of(["warning", self.task.writer(), warning]), sys.maxsize)

    def loss(self) -> str:
        return f"sparkyard_job.log: logged or reported values are missing: {self.obstacle()}"

    def leave_note(self) -> None:
        """Now, since the process may be killed. It is withdrawn if the values get through after all."""
        # A driver that has given no channel expects no note either, and Spark 3 would hang on one.
        if self.note is None and "notes" in self.channel:
            self.note = _leave_note((self.task.about or self.channel)["notes"], self.loss())

    def withdraw_note(self) -> None:
        note, self.note = self.note, None
        if note:
            with contextlib.suppress(OSError):
                os.remove(note)

    def flush(self) -> bool:
        """Whether the driver has all that this process has said."""
        feed = self.feeds.get("only")
        if feed is None or feed.is_confirmed:
            return True
        feed.wait_for_link(_ANSWER_WITHIN_SECONDS, _PATIENCE_SECONDS)
        return feed.confirm(_PATIENCE_SECONDS)

    def finish(self) -> None:
        """At the end of a task or of the process."""
        if self.flush():
            return self.withdraw_note()
        self.leave_note()
        self.note = None
        # What has not got through still may, but no later task waits for it.
        self.feeds["only"].is_confirmed = True
        _print(self.loss(), sys.stderr)

    def start_reading_clock(self) -> bool:
        """False if it has started before. The feed goes on asking for it."""
        if self.has_clock:
            return False
        self.has_clock = True
        self.feed().confirm(_FIRST_WAIT_SECONDS[1])
        return True

    def open(self, call: str) -> _Link:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        for pause in range(_TRIES):
            time.sleep(pause / 4)
            try:
                return self.connect()
            except OSError as error:
                cause = f" ({error})" if str(error) else ""
            if time.monotonic() > deadline:
                break
        raise ConnectionError(f"sparkyard_job.{call}: {self.obstacle()}{cause}")

    def ask(self, call: str, *details: Any, use_file: Callable[[IO[bytes]], None] | None = None) -> Any:
        """The driver may have this process write or read a file before it answers."""
        self.pass_warnings_on()
        with contextlib.closing(self.open(call)) as link:
            # A checkpoint has the curves as they are at that moment.
            self.flush()
            try:
                link.send_at_once()
                link.send([call, self.task.writer(), *details])
                answer = link.receive()
                while use_file and isinstance(answer, list):
                    (_send_file if answer == ["write"] else _take_file)(link, use_file)
                    answer = link.receive()
            except _LinkLost as error:
                raise ConnectionError(f"sparkyard_job.{call}: the connection to the driver broke: {error}.") from None
        self.pass_warnings_on()
        return answer

    def channel_of_context(self, address: str, host: str) -> str:
        """For a child of the driver that starts Spark itself."""
        try:
            return str(self.ask("context", address, host))
        except OSError:
            return json.dumps({**self.channel, "fault": "the process that started Spark could not reach it either"})

    def output(self, name: str) -> str:
        return str(self.ask("output", name))

    def save(self, source: str, name: str) -> str:
        return str(self.ask("save", name, use_file=lambda stream: _pack(source, stream, "save")))

    def checkpoint(self, name: str, write: Callable[[IO[bytes]], None]) -> None:
        self.ask("checkpoint", name, use_file=write)

    def restore(self, name: str, read: Callable[[IO[bytes]], None]) -> bool:
        return bool(self.ask("restore", name, use_file=read))


def _send_file(link: _Link, write: Callable[[IO[bytes]], None]) -> None:
    with link.outgoing_file() as stream:
        write(stream)


def _take_file(link: _Link, read: Callable[[IO[bytes]], None]) -> None:
    stream = link.incoming_file()
    try:
        read(stream)
        _skip_rest(stream)
    except _LinkLost:
        raise
    except Exception as error:
        with contextlib.suppress(Exception):
            _skip_rest(stream)
        link.send(_message_of_error(error))
    else:
        link.send(True)
