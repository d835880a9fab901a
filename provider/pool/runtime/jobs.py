"""Runs the jobs that the provider leaves in queue/, so that no driver needs a login to a compute node."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path
from typing import Any, Callable, Dict, List, Optional

from folder import ROOT, link_settings, log, names_in, read, remove, write

GRACE_SECONDS = 5
# For a last checkpoint when the allocation ends. Slurm kills a job 30 s after it has signalled it.
LAST_GRACE_SECONDS = 20
# A scheduler signals all of a job's processes, and the supervisor's own signal may come last.
SIGNAL_SPREAD_SECONDS = 1


def utf8(text: str) -> bytes:
    """Left to itself, Python would encode by the node's locale, which may be ASCII."""
    return text.encode("utf-8", "surrogateescape")


class Process:
    """A process group. It stays in the job's session, by which PBS finds what to clean up."""

    def __init__(self, command: List[str], output: Path, env: Dict[str, str], cwd: Path = ROOT) -> None:
        self.stop_by: Optional[float] = None
        self.ended_at: Optional[float] = None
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

    def signal(self, number: int) -> None:
        try:
            os.killpg(self.child.pid, number)
        except (ProcessLookupError, PermissionError):
            pass

    def stop(self, grace: float = GRACE_SECONDS) -> None:
        if self.stop_by is None:
            self.stop_by = time.monotonic() + grace
            self.signal(signal.SIGTERM)

    def exit_code(self) -> Optional[int]:
        """As a shell would give it, and None while the process runs. Ends whatever it left behind."""
        now = time.monotonic()
        code = self.child.poll()
        if code is None:
            if self.stop_by is not None and now > self.stop_by:
                self.signal(signal.SIGKILL)
            return None
        if self.ended_at is None:
            self.ended_at = now
            self.signal(signal.SIGKILL)
        code = 128 - code if code < 0 else code
        unexplained = code > 128 and self.stop_by is None
        return None if unexplained and now < self.ended_at + SIGNAL_SPREAD_SECONDS else code


class Jobs:
    def __init__(self, env: Dict[str, str], complete: Callable[[str], str]) -> None:
        """`complete` adds the site's and the allocation's properties to a job's own."""
        self.env = env
        self.complete = complete
        self.running: Dict[str, Process] = {}
        self.deadlines: Dict[str, float] = {}

    def start_queued(self) -> None:
        for name in names_in("queue"):
            folder = ROOT / "jobs" / name
            request = read(ROOT / "queue" / name)
            # A provider that was killed may ask twice.
            if request and not (folder / "started").exists():
                self.start(folder, json.loads(request))
            remove(ROOT / "queue" / name)

    def start(self, folder: Path, request: Dict[str, Any]) -> None:
        log(f"starting job {folder.name}")
        conf = folder / "conf"
        conf.mkdir(parents=True, exist_ok=True)
        write(folder / "started", "")
        if (folder / "cancel").exists():
            return self.finish(folder.name, 128 + signal.SIGTERM)
        link_settings(ROOT / "conf", conf)
        write(conf / "spark-defaults.conf", self.complete(request["properties"]))
        merged = {**self.env, **request["env"], "SPARK_CONF_DIR": str(conf)}
        env = {name: value for name, value in merged.items() if value is not None}
        self.deadlines[folder.name] = time.monotonic() + request.get("timeoutSeconds", float("inf"))
        env["PATH"] = ":".join([*request["path"], env["PATH"]])
        try:
            self.running[folder.name] = Process(request["command"], folder / "output.log", env, Path(request["cwd"]))
        except (OSError, ValueError) as error:
            write(folder / "output.log", f"{error}\nEvery node must see the job's files.\n")
            self.finish(folder.name, 127)

    def finish(self, name: str, code: int) -> None:
        log(f"job {name} exited with {code}")
        remove(ROOT / "jobs" / name / "conf")
        write(ROOT / "jobs" / name / "exit", f"{code}\n")

    def stop_all(self) -> None:
        """While a job has this file, the provider does not take it for ended."""
        for name, process in self.running.items():
            process.stop(LAST_GRACE_SECONDS)
            write(ROOT / "jobs" / name / "stopping", "")

    def collect(self) -> None:
        for name, process in list(self.running.items()):
            cancel = ROOT / "jobs" / name / "cancel"
            if time.monotonic() > self.deadlines[name]:
                cancel.touch()
            if cancel.exists():
                process.stop()
            code = process.exit_code()
            if code is not None:
                del self.running[name]
                self.finish(name, code)
