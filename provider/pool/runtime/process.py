"""The processes that the supervisor starts, and how they are stopped."""

import os
import signal
import subprocess
import time
from pathlib import Path
from typing import Dict, List, Optional

from folder import ROOT, utf8

GRACE_SECONDS = 5
# A scheduler signals all of a job's processes, and the supervisor's own signal may come last.
SIGNAL_SPREAD_SECONDS = 1


def members_of(group: int) -> Dict[int, int]:
    """The parent of each live process in a group."""
    parents = {}
    for name in filter(str.isdigit, os.listdir("/proc")):
        try:
            state, parent, own_group = Path("/proc", name, "stat").read_bytes().rpartition(b")")[2].split()[:3]
        except (OSError, ValueError):
            continue
        if int(own_group) == group and state != b"Z":
            parents[int(name)] = int(parent)
    return parents


def runs(pid: int, program: str) -> bool:
    try:
        return os.path.basename(os.readlink(f"/proc/{pid}/exe")).startswith(program)
    except OSError:
        return False


def pythons_under_jvm(group: int) -> List[int]:
    """A driver's Python, and what that has started."""
    parents = members_of(group)
    found = [pid for pid, parent in parents.items() if runs(pid, "python") and runs(parent, "java")]
    for pid in found:
        found.extend(child for child, parent in parents.items() if parent == pid and child not in found)
    return found


def send(target: int, number: int) -> None:
    try:
        os.kill(target, number)
    except (ProcessLookupError, PermissionError):
        pass


class Process:
    """A process group. It stays in the job's session, by which PBS finds what to clean up."""

    def __init__(self, command: List[str], output: Path, env: Dict[str, str], cwd: Path = ROOT) -> None:
        self.stop_by: Optional[float] = None
        self.ended_at: Optional[float] = None
        self.code: Optional[int] = None
        with output.open("ab") as file:
            self.child = subprocess.Popen(
                [utf8(word) for word in command],
                env={utf8(name): utf8(value) for name, value in env.items()},
                cwd=utf8(str(cwd)),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                preexec_fn=os.setpgrp,
            )

    def stop(self, grace: float = GRACE_SECONDS, spares_jvm: bool = False) -> None:
        """A JVM that is spared serves its Python's last steps, and ends when that does."""
        if self.stop_by is not None:
            self.stop_by = min(self.stop_by, time.monotonic() + grace)
            return
        self.stop_by = time.monotonic() + grace
        pythons = pythons_under_jvm(self.child.pid) if spares_jvm else []
        for target in pythons or [-self.child.pid]:
            send(target, signal.SIGTERM)

    def exit_code(self) -> Optional[int]:
        """As a shell would give it, and None while the process runs. Ends whatever it left behind."""
        if self.code is not None:
            return self.code
        now = time.monotonic()
        code = self.child.poll()
        if code is None:
            if self.stop_by is not None and now > self.stop_by:
                send(-self.child.pid, signal.SIGKILL)
            return None
        code = 128 - code if code < 0 else code
        self.ended_at = self.ended_at or now
        if self.stop_by is None:
            if code > 128 and now < self.ended_at + SIGNAL_SPREAD_SECONDS:
                return None
        # All of the group has the grace, and not only the process that leads it.
        elif now <= self.stop_by and members_of(self.child.pid):
            return None
        send(-self.child.pid, signal.SIGKILL)
        self.code = code
        return code
