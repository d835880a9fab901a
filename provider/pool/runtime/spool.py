"""The files of the jobs that the provider leaves in queue/. pool/spool.ts is the other end."""

import json
import os
import time
from pathlib import Path
from typing import Any, Dict, List, Optional

from folder import ROOT, log, names_in, read, read_json, remove, utf8, write


class Job:
    """Its request stays in queue/ until it is over, which may be some batch jobs later."""

    def __init__(self, name: str, request: Dict[str, Any]) -> None:
        self.name = name
        self.request = request
        self.folder = ROOT / "jobs" / name
        self.record = read_json(self.folder / "record.json") or {"version": 1, "state": "queued", "starts": []}
        self.starts: List[Dict[str, Any]] = self.record["starts"]

    def note(self, **changes: Any) -> None:
        self.record.update(changes)
        self.folder.mkdir(exist_ok=True)
        write(self.folder / "record.json", json.dumps(self.record))

    def has(self, name: str) -> bool:
        return (self.folder / name).exists()

    def seconds_left(self) -> float:
        return float(self.request.get("timeoutSeconds", "inf")) - sum(float(each["seconds"]) for each in self.starts)

    def has_resumes_left(self) -> bool:
        is_allowed = len(self.starts) <= self.request.get("resumes", 0)
        return is_allowed and self.seconds_left() > 0 and not self.has("cancel")

    def may_resume(self) -> bool:
        return self.has("checkpointed") and self.has_resumes_left()

    def interrupt(self, ending: Dict[str, Any], may_go_on: bool = True) -> None:
        """For a driver that has been ended from outside. `ending` tells why, as status.json would."""
        if may_go_on and self.may_resume():
            log(f"job {self.name} will resume")
            remove(self.folder / "conf")
            self.note(state="paused", ending=ending, endedAt=time.time())
        else:
            self.end(state="cut", ending=ending)
        remove(self.folder / "stopping")

    def exit(self, code: int) -> None:
        log(f"job {self.name} exited with {code}")
        self.note(state="exited")
        remove(self.folder / "conf")
        write(self.folder / "exit", f"{code}\n")
        remove(ROOT / "queue" / self.name)

    def end(self, **changes: Any) -> None:
        remove(self.folder / "conf")
        self.note(**changes, endedAt=time.time())
        remove(ROOT / "queue" / self.name)

    def ahead(self) -> List[Dict[str, str]]:
        """The jobs that it is queued behind, and that have not succeeded so far."""
        return [each for each in self.request.get("after", []) if not has_succeeded(each["folder"])]

    def failed_ahead(self) -> Optional[str]:
        """The name of one that never will."""
        # In this order, since a job leaves the queue only once it has its exit code.
        queued = names_in("queue")
        return next((each["name"] for each in self.ahead() if Path(each["folder"]).name not in queued), None)


def has_succeeded(job_folder: str) -> bool:
    folder = Path(os.fsdecode(utf8(job_folder)))
    return read(folder / "exit") == "0\n" and not (folder / "cancel").exists()


class Queue:
    def __init__(self) -> None:
        self.known: Dict[str, Job] = {}

    def waiting(self) -> List[Job]:
        """The jobs that have yet to start or to resume, oldest first. Ends those that never will."""
        names = names_in("queue")
        self.known = {name: job for name, job in self.known.items() if name in names}
        for name in set(names) - set(self.known):
            request = read_json(ROOT / "queue" / name)
            if request:
                self.known[name] = Job(name, request)
        waiting = []
        for job in sorted(self.known.values(), key=lambda each: each.request.get("queuedAt", 0)):
            if job.record["state"] in ("queued", "paused"):
                failed = job.failed_ahead()
                if failed:
                    log(f"job {job.name} is not started, since {failed} did not succeed")
                    job.end(state="skipped", behind=failed)
                else:
                    waiting.append(job)
            elif job.record["state"] != "running":
                # A provider that was killed may ask twice.
                remove(ROOT / "queue" / job.name)
        return waiting

    def take_over(self, ending: Dict[str, Any]) -> None:
        """For the jobs that were running when the last batch job was killed."""
        self.waiting()
        for job in self.known.values():
            if job.record["state"] == "running":
                job.interrupt(ending)
