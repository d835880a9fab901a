"""
Runs a visit's command, and ends every process that it has started, however detached.

The arguments are a pipe's descriptor and the command. Each byte from the pipe is a signal for the command. The pipe's
end, which also comes when visits.py is killed, ends the command.
"""

import contextlib
import ctypes
import fcntl
import os
import select
import signal
import sys
import termios
import time
from pathlib import Path
from typing import Dict, List, Optional

PR_SET_CHILD_SUBREAPER = 36
GRACE_SECONDS = 3
TICK_SECONDS = 0.02


def descendants() -> List[int]:
    children: Dict[int, List[int]] = {}
    for name in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(OSError, IndexError):
            parent = Path("/proc", name, "stat").read_bytes().rpartition(b")")[2].split()[1]
            children.setdefault(int(parent), []).append(int(name))
    found = children.pop(os.getpid(), [])
    for pid in found:
        found += children.pop(pid, [])
    return found


def signal_all(*numbers: int) -> None:
    for pid in descendants():
        with contextlib.suppress(ProcessLookupError, PermissionError):
            for number in numbers:
                os.kill(pid, number)


def become(command: List[str]) -> None:
    if os.isatty(0):
        os.setsid()
        fcntl.ioctl(0, termios.TIOCSCTTY, 0)
    else:
        # It stays in the batch job's session, by which PBS suspends a job and counts what it uses.
        os.setpgrp()
    for number in (signal.SIGPIPE, signal.SIGXFSZ, signal.SIGINT, signal.SIGQUIT, signal.SIGHUP, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvp(command[0], command)
    except OSError as error:
        print(f"{command[0]}: {error.strerror}", file=sys.stderr, flush=True)
    os._exit(127)


class Command:
    def __init__(self, command: List[str]) -> None:
        self.code: Optional[int] = None
        self.pid = os.fork()
        if self.pid == 0:
            become(command)

    def has_processes(self) -> bool:
        """Collects those that have ended."""
        try:
            while True:
                pid, status = os.waitpid(-1, os.WNOHANG)
                if pid == 0:
                    return True
                if pid == self.pid:
                    self.code = 128 + os.WTERMSIG(status) if os.WIFSIGNALED(status) else os.WEXITSTATUS(status)
        except ChildProcessError:
            return False

    def attend(self, signals: int) -> None:
        while self.has_processes() and self.code is None:
            if select.select([signals], [], [], TICK_SECONDS)[0]:
                number = os.read(signals, 1)
                if not number:
                    return
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(self.pid, number[0])

    def end(self) -> None:
        kill_at = time.monotonic() + GRACE_SECONDS
        # An interactive shell heeds only the first, and a stopped process none without the last.
        signal_all(signal.SIGHUP, signal.SIGTERM, signal.SIGCONT)
        # What runs as another user cannot be killed, and is left to the scheduler.
        while self.has_processes() and time.monotonic() < kill_at + GRACE_SECONDS:
            if time.monotonic() > kill_at:
                signal_all(signal.SIGKILL)
            time.sleep(TICK_SECONDS)


def main(signals: int, words: List[str]) -> int:
    os.set_inheritable(signals, False)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    # Orphans now become children of this process, and so can still be found.
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))
    command = Command(words)
    # PBS kills only the job's own sessions, and this process has to outlive them to end the rest.
    os.setsid()
    # A pipe's other end should see it close when the command closes it.
    os.closerange(0, 2)
    command.attend(signals)
    command.end()
    return 128 + signal.SIGKILL if command.code is None else command.code


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), sys.argv[2:]))
