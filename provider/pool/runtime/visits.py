"""The node's end of `sparkyard exec`: runs the commands that clients ask for in exec/, inside the batch job."""

import contextlib
import fcntl
import json
import os
import select
import signal
import struct
import subprocess
import sys
import termios
import threading
import time
from pathlib import Path
from typing import Any, Dict, List, Optional, Set

import launch
import node
from folder import ROOT, log, names_in, read, write
from folder import utf8
from process import SIGNAL_SPREAD_SECONDS
from visit_channel import (
    ALIVE,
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

TICK_SECONDS = 0.25
# A client that is killed says so. This is for a login node that fails, and has to outlast a file server's stall.
SILENCE_SECONDS = 120
ENDING_CODES = [128 + number for number in (signal.SIGHUP, signal.SIGKILL, signal.SIGTERM)]

ending = threading.Event()


class Command:
    """A running command, by the descriptors that lead to it."""

    def __init__(self, request: Dict[str, Any]) -> None:
        own = {"TERM": request["term"]} if "term" in request else {}
        env = {**request["env"], **node.environment(), **own}
        command = launch.driver_command({"command": request["command"], "cwd": str(ROOT), "env": own}, env)
        if "term" in request:
            terminal, inner = os.openpty()
            termios.tcsetattr(inner, termios.TCSANOW, request["modes"])
            theirs = [inner, os.dup(inner), os.dup(inner)]
            self.stdin: Optional[int] = os.dup(terminal)
            self.outputs = {terminal: STDOUT}
            self.resize(request["size"])
        else:
            (stdin, self.stdin), (out, stdout), (err, stderr) = os.pipe(), os.pipe(), os.pipe()
            theirs = [stdin, stdout, stderr]
            self.outputs = {out: STDOUT, err: STDERR}
        os.set_blocking(self.stdin, False)
        signals, writing = os.pipe()
        self.signals = open(writing, "wb", buffering=0)
        runner = [sys.executable, "-B", "-E", str(Path(__file__).with_name("visit_command.py")), str(signals)]
        try:
            self.child = subprocess.Popen(
                [utf8(word) for word in (*runner, *command)],
                env={utf8(name): utf8(value) for name, value in env.items()},
                stdin=theirs[0],
                stdout=theirs[1],
                stderr=theirs[2],
                pass_fds=[signals],
            )
        finally:
            for descriptor in (*theirs, signals):
                os.close(descriptor)

    def resize(self, size: List[int]) -> None:
        for terminal in self.outputs:
            fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", *size))

    def signal(self, number: int) -> None:
        with contextlib.suppress(BrokenPipeError, ValueError):
            self.signals.write(bytes([number]))

    def feed(self, data: bytes) -> bytes:
        """Returns what the command has no room for yet."""
        try:
            return b"" if self.stdin is None else data[os.write(self.stdin, data) :]
        except BlockingIOError:
            return data
        except OSError:
            self.end_input()
            return b""

    def end_input(self) -> None:
        if self.stdin is not None:
            os.close(self.stdin)
        self.stdin = None

    def printed(self) -> List[bytes]:
        messages = []
        for descriptor in select.select(list(self.outputs), [], [], 0)[0]:
            data = read_waiting(descriptor)
            if data:
                messages.append(self.outputs[descriptor] + data)
            else:
                del self.outputs[descriptor]
                os.close(descriptor)
        return messages

    def close(self) -> None:
        self.signals.close()
        self.end_input()
        while self.outputs:
            os.close(self.outputs.popitem()[0])
        self.child.wait()


class Visit(threading.Thread):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.channels = Channels(folder)
        self.command: Optional[Command] = None
        self.input = b""
        self.silent_pulses = 0
        self.pulse_at = 0.0
        self.active_at = time.monotonic()

    def run(self) -> None:
        try:
            # Fails for a visit to an earlier batch job in this folder.
            (self.channels.folder / "taken").mkdir()
            try:
                self.send([self.relay()])
            except node.Fault as fault:
                self.send([STDERR + utf8(f"error: {fault}\n"), EXIT + bytes([FAILED])])
        except OSError as error:
            log(f"visit {self.channels.folder.name} was given up: {error}")
            self.channels.remove()
        finally:
            if self.command:
                self.command.close()

    def relay(self) -> bytes:
        """Returns the last message."""
        while not (self.command and self.command.child.poll() is not None):
            if ending.is_set():
                if not self.command:
                    return CUT_SHORT
                self.command.signals.close()
            names = self.channels.names()
            self.exchange_pulses(names)
            for message in self.channels.control.receive(names):
                self.obey(json.loads(message))
            if self.command:
                self.pass_data(self.command, names)
            else:
                time.sleep(pause_since(self.active_at))
        # Nothing writes any more, so a client that is behind gets only a little more than its share.
        for _ in range(MOST_UNREAD):
            self.send(self.command.printed())
        code = self.command.child.returncode
        code = 128 - code if code < 0 else code
        if ending.wait(SIGNAL_SPREAD_SECONDS if code in ENDING_CODES else 0):
            return CUT_SHORT
        return EXIT + bytes([code])

    def exchange_pulses(self, names: Set[str]) -> None:
        """Silence is counted in this end's pulses, since a suspension lets the clock run on."""
        if list(self.channels.pulse.receive(names)):
            self.silent_pulses = 0
        if time.monotonic() < self.pulse_at:
            return
        self.pulse_at = time.monotonic() + PULSE_SECONDS
        self.silent_pulses += 1
        if self.silent_pulses * PULSE_SECONDS > SILENCE_SECONDS:
            raise TimeoutError(f"its client has been silent for {SILENCE_SECONDS} s")
        if not self.channels.output.unread(names):
            self.channels.output.send(ALIVE)

    def obey(self, order: Dict[str, Any]) -> None:
        self.active_at = time.monotonic()
        if not self.command:
            self.command = Command(order)
        elif "size" in order:
            self.command.resize(order["size"])
        else:
            self.command.signal(order["signal"])

    def send(self, messages: List[bytes]) -> None:
        for message in messages:
            self.channels.output.send(message)
            self.active_at = time.monotonic()

    def pass_data(self, command: Command, names: Set[str]) -> None:
        """Passes what can pass, and then waits a little for more."""
        arriving = self.channels.input.receive(names)
        while True:
            data = self.input or next(arriving, None)
            if data is None:
                break
            if not data:
                command.end_input()
            self.input = command.feed(data)
            if len(self.input) == len(data) > 0:
                break
            self.active_at = time.monotonic()
        has_room = self.channels.output.unread(names) < MOST_UNREAD
        if has_room:
            self.send(command.printed())
        awaited = [command.stdin] if self.input and command.stdin is not None else []
        select.select(list(command.outputs) if has_room else [], awaited, [], pause_since(self.active_at))


def keep_busy() -> float:
    """Keeps the pool from idling out, and returns when that is due again."""
    try:
        write(ROOT / "visit", str(time.time()))
        idle_seconds: float = json.loads(read(ROOT / "lease.json") or "{}").get("idleSeconds", 0)
    except OSError as error:
        log(f"could not mark the pool as busy: {error}")
        idle_seconds = 0
    return time.monotonic() + min(idle_seconds / 4, PULSE_SECONDS)


def serve() -> int:
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: ending.set())
    visits: Dict[str, Visit] = {}
    due_at = 0.0
    while not ending.is_set():
        names = names_in("exec")
        visits = {name: visit for name, visit in visits.items() if name in names or visit.is_alive()}
        for name in set(names) - set(visits):
            visits[name] = Visit(ROOT / "exec" / name)
            visits[name].start()
        if time.monotonic() >= due_at and any(visit.is_alive() for visit in visits.values()):
            due_at = keep_busy()
        time.sleep(TICK_SECONDS)
    for visit in visits.values():
        visit.join()
    return 0
