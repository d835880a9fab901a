"""The batch jobs that take turns in one folder, so that its work outlasts a walltime. See pool/follow-ups.ts."""

import contextlib
import json
import os
import re
from typing import Any, Dict, List, Optional

from folder import ROOT, SETTINGS, log, names_in, read_json, remove, write
from scheduler import ask, batch_job_id
from spool import Queue

# A follow-up starts only after batch jobs that all have failed, and the scheduler drops it otherwise.
WORK_IS_LEFT = 75
# How long after a lease an `up` may still be about to queue the first job.
FIRST_JOB_SECONDS = 15
SUBMIT_SECONDS = 8
SERIES = SETTINGS["series"]


def number_of(job_id: str) -> str:
    """A node may know a job by a longer id than the one that the submit printed."""
    return re.split(r"\D", job_id)[0]


def local_id(job_id: str) -> str:
    """Without the name of the Slurm cluster, which is this node's."""
    return job_id.split(";")[0]


def follow_ups() -> List[str]:
    return [os.readlink(str(ROOT / "follow-ups" / name)) for name in sorted(names_in("follow-ups"), key=int)]


def place_of(job_id: str) -> int:
    """0 for the first batch job."""
    numbers = [number_of(each) for each in follow_ups()]
    return numbers.index(number_of(job_id)) + 1 if number_of(job_id) in numbers else 0


def still_to_come() -> List[str]:
    return follow_ups()[place_of(batch_job_id()) :]


def age_of(*names: str) -> float:
    """That of the newest of these files, by the file system's own clock."""
    write(ROOT / ".now", "")
    times = [0.0]
    for name in names:
        with contextlib.suppress(FileNotFoundError):
            times.append((ROOT / name).stat().st_mtime)
    return (ROOT / ".now").stat().st_mtime - max(times)


def remove_secrets() -> None:
    for path in [path for pattern in SETTINGS["secretFiles"] for path in ROOT.glob(pattern)]:
        remove(path)


def withdraw_follow_ups() -> None:
    """Where the nodes may not, or the scheduler has ended this batch job itself, one more starts and ends at once."""
    later = still_to_come()
    if later:
        ask([*SERIES["cancel"], *map(local_id, reversed(later))])


def reason_to_end(last: Dict[str, Any], queue: Queue) -> Optional[Dict[str, Any]]:
    """What status.json is to say, if there is nothing for this batch job to do. `last` is what it says now."""
    own, place = batch_job_id(), place_of(batch_job_id())
    is_requeued = last.get("jobId") == own
    if last and not last.get("goesOn"):
        return {"reason": "requeued"} if is_requeued else {}
    if (ROOT / "released").exists():
        return {"reason": "cancelled"}
    if place > 0 and not is_requeued and not (last and place_of(last["jobId"]) == place - 1):
        # The one before it never ran, so somebody has taken that out of the queue.
        return {"reason": "cancelled"}
    lease = read_json(ROOT / "lease.json")
    waiting_since = ["status.json" if last else "job.sh", *(f"queue/{name}" for name in names_in("queue"))]
    if "queueSeconds" in lease and age_of(*waiting_since) > lease["queueSeconds"]:
        return {"reason": "overdue"}
    if last:
        reason = last.get("reason") or ("requeued" if is_requeued else None)
        queue.take_over({"jobId": last["jobId"], "reason": reason})
    needs_work = last or (lease.get("needsWork") and age_of("lease.json") > FIRST_JOB_SECONDS)
    return {"reason": "idle"} if needs_work and not queue.waiting() else None


def is_needed(queue: Queue) -> bool:
    """Whether this batch job has anything to do. If not, it ends the series."""
    own, last = batch_job_id(), read_json(ROOT / "status.json")
    # Its submitter was killed, or has lost the race for a place in follow-ups/.
    if last and last.get("jobId", own) != own and place_of(own) == 0:
        return False
    ending = reason_to_end(last, queue)
    if ending is None:
        return True
    log(f"batch job {own} has nothing to run")
    ended = {"version": 1, "nodes": [], "joined": 0, "jobId": own, **last, **ending, "state": "ended"}
    ended.pop("goesOn", None)
    write(ROOT / "status.json", json.dumps(ended))
    remove_secrets()
    withdraw_follow_ups()
    return False


def first_variables() -> Dict[str, str]:
    """Those from before the modules were loaded, less those that describe this batch job. The job script pipes them."""
    with open(int(os.environ["SPARKYARD_FIRST_VARIABLES"]), "rb") as pipe:
        pairs = [entry.split("=", 1) for entry in os.fsdecode(pipe.read()).split("\0") if "=" in entry]
    return {name: value for name, value in pairs if not re.search(SERIES["withheld"], name)}


class Successor:
    """The next batch job: a follow-up that `up` or this node has submitted, or else this one, requeued."""

    def __init__(self) -> None:
        self.is_requeued = self.will_requeue = self.is_refused = False
        self.checked = ""
        self.env = first_variables()

    def arrange(self, is_last_try: bool = False) -> bool:
        if self.is_requeued or self.will_requeue or self.has_follow_up():
            return True
        if self.is_refused and not is_last_try:
            return False
        if self.submit():
            return True
        self.will_requeue = "allowRequeue" in SERIES and ask(["sh", "-c", SERIES["allowRequeue"]]) is not None
        self.is_refused = True
        return self.will_requeue

    def has_follow_up(self) -> bool:
        """A person may have deleted them, as to make room for other jobs."""
        later = still_to_come()
        if later and later[0] != self.checked:
            self.checked = later[0]
            if "gone" in (ask(["sh", "-c", SERIES["showGone"], "show", local_id(later[0])]) or "").split():
                withdraw_follow_ups()
                for place in range(len(follow_ups()), place_of(batch_job_id()), -1):
                    remove(ROOT / "follow-ups" / str(place))
                return False
        return bool(later)

    def submit(self) -> bool:
        command = [word.replace("{after}", batch_job_id()) for word in SERIES["submit"]]
        place = len(follow_ups()) + 1
        printed = ask(command, SUBMIT_SECONDS, {**self.env, "PWD": str(ROOT)}, is_logged=True) or ""
        ids = [line.strip() for line in printed.splitlines() if re.match(SERIES["id"], line.strip(), re.IGNORECASE)]
        if not ids:
            return False
        try:
            (ROOT / "follow-ups" / str(place)).symlink_to(ids[-1])
            log(f"submitted the follow-up {ids[-1]}")
        except FileExistsError:
            ask([*SERIES["cancel"], local_id(ids[-1])])
        return True

    def hand_over(self) -> int:
        """The batch job's last step. Returns its exit code."""
        if self.will_requeue and not self.is_requeued and not still_to_come():
            ask(["sh", "-c", SERIES["requeue"]], SUBMIT_SECONDS, is_logged=True)
        return WORK_IS_LEFT
