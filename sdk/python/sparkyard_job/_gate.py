"""Listens for the driver, and lets in only those who know the run's secret."""

from __future__ import annotations

import contextlib
import errno
import hmac
import os
import selectors
import socket
import threading
import time
from typing import Callable, Iterable, NamedTuple

from ._link import _GREETING, _TOKEN_BYTES, _own_sockets, _proof

_PROOF_WITHIN_SECONDS = 10.0
# Beyond these the oldest is sent away. A worker then tries again.
_MOST_UNPROVEN = 128


class _Unproven(NamedTuple):
    challenge: bytes
    answer: bytearray
    deadline: float


class _Gate:
    """One thread deals with all who have yet to prove themselves, so a stranger gets no thread, and 64 bytes."""

    def __init__(self, secret: str, admit: Callable[[socket.socket], None]) -> None:
        self.secret = secret
        self.admit = admit
        self.listeners: dict[str, socket.socket] = {}
        self.unproven: dict[socket.socket, _Unproven] = {}
        self.is_closing = False
        self.bell, self.ringer = socket.socketpair()
        _own_sockets.update([self.bell, self.ringer])
        self.thread = threading.Thread(target=self.watch, name="sparkyard_job", daemon=True)
        self.thread.start()

    def listen(self, address: str, ports: Iterable[int] = (0,)) -> int:
        """Returns the first of `ports` that was free, or the one that this address already has."""
        if address not in self.listeners:
            self.listeners[address] = _listener_on(address, ports)
            self.ringer.send(b".")
        return int(self.listeners[address].getsockname()[1])

    def close(self) -> None:
        self.is_closing = True
        # A thread that was awake has seen that, and closed the socket.
        with contextlib.suppress(OSError):
            self.ringer.send(b".")
        self.thread.join()

    def watch(self) -> None:
        while not self.is_closing:
            listeners = list(self.listeners.values())
            selector = selectors.PollSelector()
            for each in [self.bell, *listeners, *self.unproven]:
                selector.register(each, selectors.EVENT_READ)
            ready = {key.fileobj for key, _ in selector.select(1 if self.unproven else None)}
            if self.bell in ready:
                self.bell.recv(1024)
            for connection, unproven in list(self.unproven.items()):
                if connection in ready:
                    self.examine(connection, unproven)
                elif time.monotonic() > unproven.deadline:
                    self.send_away(connection)
            for listener in filter(ready.__contains__, listeners):
                self.challenge(listener)
        for each in [self.bell, self.ringer, *self.listeners.values(), *self.unproven]:
            each.close()

    def challenge(self, listener: socket.socket) -> None:
        try:
            connection, _ = listener.accept()
        except OSError:
            # The process may have no descriptor left for now.
            return time.sleep(0.01)
        _own_sockets.add(connection)
        if len(self.unproven) >= _MOST_UNPROVEN:
            self.send_away(next(iter(self.unproven)))
        challenge = os.urandom(_TOKEN_BYTES)
        self.unproven[connection] = _Unproven(challenge, bytearray(), time.monotonic() + _PROOF_WITHIN_SECONDS)
        with contextlib.suppress(OSError):
            connection.setblocking(False)
            connection.send(_GREETING + challenge)

    def examine(self, connection: socket.socket, unproven: _Unproven) -> None:
        challenge, answer, deadline = unproven
        # A RuntimeError says that no thread could be started.
        with contextlib.suppress(OSError, RuntimeError):
            piece = connection.recv(2 * _TOKEN_BYTES - len(answer))
            answer += piece
            if piece and len(answer) < 2 * _TOKEN_BYTES and time.monotonic() < deadline:
                return
            challenges = challenge + answer[:_TOKEN_BYTES]
            if hmac.compare_digest(answer[_TOKEN_BYTES:], _proof(self.secret, b"worker", challenges)):
                connection.send(_proof(self.secret, b"driver", challenges))
                connection.setblocking(True)
                self.admit(connection)
                del self.unproven[connection]
                return
        self.send_away(connection)

    def send_away(self, connection: socket.socket) -> None:
        del self.unproven[connection]
        connection.close()


def _listener_on(address: str, ports: Iterable[int]) -> socket.socket:
    failure = OSError("no port is given")
    for port in ports:
        family, kind, _, _, place = socket.getaddrinfo(address, port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, kind)
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(place)
            listener.listen(4096)
        except OSError as error:
            listener.close()
            failure = error
            if error.errno == errno.EADDRINUSE:
                continue
            break
        listener.setblocking(False)
        _own_sockets.add(listener)
        return listener
    raise failure
