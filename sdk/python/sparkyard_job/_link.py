"""A connection between the driver and another process of its run, once each has proved that it knows the secret.

The driver sends `_GREETING` and a random challenge. The worker answers with a challenge of its own and a proof, and
the driver with its proof. From there on each message is a line of JSON. A file travels in blocks: a line with a
number, and that many bytes. The number 0 ends it.
"""

from __future__ import annotations

import builtins
import contextlib
import hmac
import io
import json
import os
import select
import socket
import weakref
from typing import IO, Any, Iterator, cast

from ._values import _float

_GREETING = b"sparkyard_job 1\n"
# Of a challenge, and of a proof.
_TOKEN_BYTES = 32
_MOST_MESSAGE_BYTES = 1 << 20
_LINK_BLOCK_BYTES = 1 << 20
# With these, a peer whose machine has gone is noticed in a minute.
_KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}

_encode_message = json.JSONEncoder(separators=(",", ":"), default=_float).encode
_own_sockets: weakref.WeakSet[socket.socket] = weakref.WeakSet()


class _LinkLost(ConnectionError):
    """Unlike an error that the other end has sent."""


def _close_inherited_sockets() -> None:
    """A forked process that kept them open would hide its parent's death from the other end."""
    for each in list(_own_sockets):
        with contextlib.suppress(OSError):
            each.close()


os.register_at_fork(after_in_child=_close_inherited_sockets)


def _proof(secret: str, side: bytes, challenges: bytes) -> bytes:
    return hmac.digest(secret.encode(), side + challenges, "sha256")


def _line_of(message: Any) -> bytes:
    return f"{_encode_message(message)}\n".encode()


def _message_of_error(error: BaseException) -> dict[str, str]:
    kind = next(each for each in type(error).__mro__ if each.__module__ == "builtins")
    return {"kind": kind.__name__, "error": (str(error) or type(error).__name__)[:10_000]}


def _error_of_message(message: dict[str, str]) -> Exception:
    kind = getattr(builtins, message["kind"], None)
    if kind and issubclass(kind, (EOFError, OSError, ValueError)) and not issubclass(kind, UnicodeError):
        return cast(Exception, kind(message["error"]))
    return RuntimeError(message["error"])


class _Link:
    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        self.received = bytearray()
        _own_sockets.add(connection)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEPALIVE.items():
            if hasattr(socket, name):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)

    def close(self) -> None:
        self.socket.close()

    def send_at_once(self, is_on: bool = True) -> None:
        """TCP otherwise holds a short message back until the one before it has been acknowledged."""
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, is_on)

    def wait(self, seconds: float, to_write: bool) -> bool:
        """Until there is something to read, or with `to_write` room to write. True for the first."""
        poll = select.poll()
        poll.register(self.socket, select.POLLIN | (select.POLLOUT if to_write else 0))
        return self.has_message() or any(events & ~select.POLLOUT for _, events in poll.poll(seconds * 1000))

    def send_bytes(self, data: bytes | memoryview) -> None:
        try:
            self.socket.sendall(data)
        except OSError as error:
            raise _LinkLost(str(error)) from None

    def send(self, message: Any) -> None:
        self.send_bytes(_line_of(message))

    def receive_into(self, space: memoryview) -> int:
        count = min(len(space), len(self.received))
        if count == 0:
            return self.read_socket(space)
        space[:count] = self.received[:count]
        del self.received[:count]
        return count

    def read_socket(self, space: memoryview) -> int:
        try:
            count = self.socket.recv_into(space)
        except OSError as error:
            raise _LinkLost(str(error)) from None
        if count == 0:
            raise _LinkLost("the other end has closed the connection")
        return count

    def receive_bytes(self, count: int) -> bytes:
        space = memoryview(bytearray(count))
        at = 0
        while at < count:
            at += self.receive_into(space[at:])
        return bytes(space)

    def has_message(self) -> bool:
        return b"\n" in self.received

    def receive(self) -> Any:
        """Raises an error that the other end has sent."""
        while not self.has_message():
            if len(self.received) > _MOST_MESSAGE_BYTES:
                raise _LinkLost("a message is too long")
            space = memoryview(bytearray(1 << 16))
            self.received += space[: self.read_socket(space)]
        end = self.received.index(b"\n") + 1
        message = json.loads(self.received[:end])
        del self.received[:end]
        if isinstance(message, dict) and "error" in message:
            raise _error_of_message(message)
        return message

    def prove(self, secret: str) -> None:
        """The worker's part of the handshake."""
        if self.receive_bytes(len(_GREETING)) != _GREETING:
            raise _LinkLost("something other than the job's driver answers there")
        own = os.urandom(_TOKEN_BYTES)
        challenges = self.receive_bytes(_TOKEN_BYTES) + own
        self.send_bytes(own + _proof(secret, b"worker", challenges))
        if not hmac.compare_digest(self.receive_bytes(_TOKEN_BYTES), _proof(secret, b"driver", challenges)):
            raise _LinkLost("something other than the job's driver answers there")

    @contextlib.contextmanager
    def outgoing_file(self) -> Iterator[IO[bytes]]:
        """Only a file that was written without an error gets its end."""
        blocks = _OutgoingBlocks(self)
        stream = io.BufferedWriter(blocks, _LINK_BLOCK_BYTES)
        try:
            yield stream
            stream.flush()
        finally:
            blocks.close()
        self.send(0)

    def incoming_file(self) -> IO[bytes]:
        """Reading it raises, and does not end, if the sender has gone."""
        return io.BufferedReader(_IncomingBlocks(self), _LINK_BLOCK_BYTES)


class _OutgoingBlocks(io.RawIOBase):
    def __init__(self, link: _Link) -> None:
        self.link = link

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        block = memoryview(data)
        if block.nbytes:
            self.link.send(block.nbytes)
            self.link.send_bytes(block)
        return block.nbytes


class _IncomingBlocks(io.RawIOBase):
    def __init__(self, link: _Link) -> None:
        self.link = link
        self.left = 0
        self.has_ended = False

    def readable(self) -> bool:
        return True

    def readinto(self, space: Any) -> int:
        if self.left == 0 and not self.has_ended:
            # An error of the sender's ends it too.
            self.has_ended = True
            self.left = self.link.receive()
            self.has_ended = self.left == 0
        if self.has_ended:
            return 0
        count = self.link.receive_into(memoryview(space)[: self.left])
        self.left -= count
        return count


def _skip_rest(stream: IO[bytes]) -> None:
    while stream.read(_LINK_BLOCK_BYTES):
        pass
