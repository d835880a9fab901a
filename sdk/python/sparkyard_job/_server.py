"""The driver's end of the channel. It does for the run's other processes what they ask."""

from __future__ import annotations

import atexit
import contextlib
import json
import os
import shutil
import socket
import sys
import tempfile
import threading
import time
from typing import IO, Any, Iterator

from ._archive import _unpack
from ._contexts import _CHANNEL_VARIABLE, _LOOPBACK, _SECRET_VARIABLE
from ._driver import _Run
from ._gate import _Gate
from ._link import _LINK_BLOCK_BYTES, _Link, _LinkLost, _message_of_error, _skip_rest
from ._notes import _place_for_notes, _take_notes
from ._notices import _add_warning, _warn
from ._tasks import _TASK_VARIABLE
from ._time import _clock, _note_checkpoint
from ._writer import _Writer

_PORT_VARIABLE = "SPARKYARD_DRIVER_PORT"
# A worker that has frozen would keep others from writing under the same name.
_STALLED_AFTER_SECONDS = 300.0
_LAST_WORDS_WITHIN_SECONDS = 30.0


def _ports_of_site() -> range:
    text = os.environ.get(_PORT_VARIABLE) or "0"
    first, _, last = text.partition("-")
    with contextlib.suppress(ValueError):
        if 0 <= int(first) <= int(last or first) < 1 << 16:
            return range(int(first), int(last or first) + 1)
    raise ValueError(f"{_PORT_VARIABLE} is {text!r}, and not a port such as 7100 or a range such as 7100-7120")


def _writer_of(fields: list[Any]) -> _Writer:
    rank, task, attempt = fields
    return _Writer(tuple(rank), task, tuple(attempt))


class _Server:
    """A worker has one lasting connection for what needs no answer, and opens another for each request."""

    def __init__(self, run: _Run, settings: dict[str, Any]) -> None:
        self.run = run
        self.about = {"driver": os.getpid(), **{name: settings.get(name) for name in ("run", "resumed", "job")}}
        self.about["notes"] = self.notes = _place_for_notes()
        self.contexts = 0
        self.threads: dict[threading.Thread, _Link] = {}
        secret = os.urandom(32).hex()
        self.gate = _Gate(secret, self.admit)
        os.environ[_SECRET_VARIABLE] = secret
        os.environ[_CHANNEL_VARIABLE] = self.channel_of_children = self.channel(_LOOPBACK, _LOOPBACK)
        os.environ.pop(_TASK_VARIABLE, None)
        atexit.register(self.end)

    def channel(self, address: str, host: str) -> str:
        """What a process needs to find the driver, which listens on `address` and is known as `host`."""
        try:
            place = {"port": self.gate.listen(address, (0,) if address == _LOOPBACK else _ports_of_site())}
            return json.dumps({**self.about, "context": self.contexts, "host": host, **place})
        except (OSError, ValueError) as error:
            fault = f"the driver could not listen on {address}: {error}"
            return json.dumps({**self.about, "context": self.contexts, "fault": fault})

    def channel_of_context(self, address: str, host: str) -> str:
        """Each SparkContext counts its stages from 0."""
        self.contexts += 1
        return self.channel(address, host)

    def admit(self, connection: socket.socket) -> None:
        link = _Link(connection)
        link.send_at_once()
        thread = threading.Thread(target=self.serve, args=[link], name="sparkyard_job", daemon=True)
        self.threads[thread] = link
        thread.start()

    def serve(self, link: _Link) -> None:
        try:
            while True:
                self.serve_next(link)
        except Exception as error:
            with contextlib.suppress(OSError):
                link.send(_message_of_error(error))
        finally:
            link.close()
            del self.threads[threading.current_thread()]

    def serve_next(self, link: _Link) -> None:
        """Calls of `log` that have arrived together are taken in together, which is far quicker."""
        kind, writer, *details = link.receive()
        while kind == "log":
            calls, logger = [], writer
            while kind == "log" and writer == logger:
                calls.append((details[0], details[1]))
                kind, writer, *details = link.receive() if link.has_message() else [None, None]
            self.run.log(calls, _writer_of(logger))
        if kind is not None:
            getattr(self, f"on_{kind}")(link, _writer_of(writer), *details)

    def on_report(self, link: _Link, writer: _Writer, values: dict[str, Any]) -> None:
        try:
            self.run.report(values, writer)
        except Exception as error:
            _warn("report", f"the values of a worker could not be stored at once: {error}")

    def on_warning(self, link: _Link, writer: _Writer, warning: str) -> None:
        _add_warning(warning)

    def on_sync(self, link: _Link, writer: _Writer, number: int, gap: float | None) -> None:
        link.send([number, _clock(gap)])

    def on_context(self, link: _Link, writer: _Writer, address: str, host: str) -> None:
        link.send(self.channel_of_context(address, host))

    def on_output(self, link: _Link, writer: _Writer, name: str) -> None:
        link.send(self.run.output(name))

    def on_save(self, link: _Link, writer: _Writer, name: str) -> None:
        uri = self.run.uri_of("save", name)
        if not self.run.said.ranks.admits("save", name, writer):
            return link.send(uri)
        with tempfile.TemporaryDirectory(prefix="sparkyard-") as folder:
            copy = os.path.join(folder, "saved")
            with self.file_from(link) as stream:
                _unpack(stream, copy)
            link.send(self.run.save(copy, name, writer))

    def on_checkpoint(self, link: _Link, writer: _Writer, name: str) -> None:
        started = time.monotonic()
        is_written = False

        def write(target: IO[bytes]) -> None:
            nonlocal is_written
            with self.file_from(link) as stream:
                shutil.copyfileobj(stream, target, _LINK_BLOCK_BYTES)
            is_written = True

        self.run.checkpoint(name, write, writer)
        if is_written:
            _note_checkpoint(time.monotonic() - started)
        link.send(is_written)

    def on_restore(self, link: _Link, writer: _Writer, name: str) -> None:
        def read(source: IO[bytes]) -> None:
            link.socket.settimeout(_STALLED_AFTER_SECONDS)
            link.send(["read"])
            try:
                with link.outgoing_file() as stream:
                    shutil.copyfileobj(source, stream, _LINK_BLOCK_BYTES)
            except Exception as error:
                link.send(_message_of_error(error))
                with contextlib.suppress(Exception):
                    link.receive()
                raise
            # Only the worker can tell whether it could use it. If not, the run may offer an earlier one.
            link.receive()

        link.send(self.run.restore(name, read, writer))

    @contextlib.contextmanager
    def file_from(self, link: _Link) -> Iterator[IO[bytes]]:
        """A worker reads an error only once it has sent all."""
        link.socket.settimeout(_STALLED_AFTER_SECONDS)
        link.send(["write"])
        stream = link.incoming_file()
        try:
            yield stream
        except _LinkLost:
            raise
        except Exception:
            _skip_rest(stream)
            raise
        _skip_rest(stream)

    def end(self) -> None:
        """Takes in what has arrived, before the run's journal is sent for the last time."""
        if os.getpid() != self.run.process:
            return
        # Its own exit handler, which waits for them, may come after this one.
        for child in getattr(sys.modules.get("multiprocessing"), "active_children", list)():
            if not child.daemon:
                child.join()
        self.gate.close()
        threads = dict(self.threads)
        for link in threads.values():
            with contextlib.suppress(OSError):
                link.socket.shutdown(socket.SHUT_RD)
        deadline = time.monotonic() + _LAST_WORDS_WITHIN_SECONDS
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(max(deadline - time.monotonic(), 0))
        for warning in _take_notes(self.notes):
            _add_warning(warning)
