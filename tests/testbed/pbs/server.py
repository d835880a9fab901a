"""The stand-in's server and nodes. There is no daemon: each job has a process that places, runs and ends it."""

import contextlib
import fcntl
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Iterator, Optional

import dependencies

FOLDER = Path(sys.argv[1])
SERVER = json.loads((FOLDER / "server.json").read_text())
HOST = os.uname().nodename if os.uname().nodename in SERVER["nodes"] else "head"
HISTORY = bool(SERVER.get("history"))
CAPACITY = {"ncpus": SERVER["cpus"], "ngpus": 4}
GRACE_SECONDS = 8
ROUTING_SECONDS = 3


def write(path: Path, text: str) -> None:
    path.with_suffix(".draft").write_text(text)
    path.with_suffix(".draft").replace(path)


@contextlib.contextmanager
def jobs() -> Iterator[dict]:
    """All jobs by id, locked. Changes are stored."""
    path = FOLDER / "jobs.json"
    with open(FOLDER / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        before = path.read_text() if path.exists() else "{}"
        table = json.loads(before)
        try:
            yield table
        finally:
            if HOST == "head":
                start_processes(table)
            if json.dumps(table) != before:
                write(path, json.dumps(table))
                write(FOLDER / f"past-{time.time():.3f}.json", json.dumps(table))


def start_processes(table: dict) -> None:
    """A node cannot enter the others, so a job that one submits has its process started by the next caller outside."""
    for job_id, job in table.items():
        if job["state"] == "Q" and not job.get("has_process"):
            job["has_process"] = True
            with open(FOLDER / "server.log", "ab") as log:
                command = [sys.executable, "-BS", __file__, str(FOLDER), job_id]
                streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
                subprocess.Popen(command, cwd=FOLDER, start_new_session=True, **streams)


def jobs_as_of(seconds_ago: float) -> dict:
    name = f"past-{time.time() - seconds_ago:.3f}.json"
    older = sorted(path for path in FOLDER.glob("past-*.json") if path.name < name)
    return json.loads(older[-1].read_text()) if older else {}


def seconds_in(walltime: str) -> int:
    return sum(int(part) * 60**power for power, part in enumerate(reversed(walltime.split(":"))))


def place(job: dict, table: dict) -> None:
    """Starts the job on the first nodes that have room, or says why it waits."""
    count, *parts = job["resources"].get("select", "1").split(":")
    asked = {"ncpus": "1", **dict(part.split("=") for part in parts)}
    chunk = {name: int(asked[name]) for name in CAPACITY if name in asked}
    for name, amount in chunk.items():
        wanted, total = amount * int(count), CAPACITY[name] * len(SERVER["nodes"])
        if wanted > total:
            job["comment"] = (
                f"Can Never Run: Insufficient amount of resource: {name} (R: {wanted} A: {total} T: {total})"
            )
            return
    taken = [
        (host, other["chunk"]) for other in table.values() if other["state"] in ("R", "S") for host in other["hosts"]
    ]
    hosts = []
    for host in SERVER["nodes"]:
        for _ in range(1 if "scatter" in job["resources"].get("place", "") else int(count)):
            used = [each for where, each in taken if where == host] + [chunk] * (hosts.count(host) + 1)
            if all(sum(each.get(name, 0) for each in used) <= limit for name, limit in CAPACITY.items()):
                hosts.append(host)
    if len(hosts) < int(count):
        job["comment"] = "Not Running: Not enough free nodes available"
        return
    hosts = hosts[: int(count)]
    resources = ":".join(f"{name}={amount}" for name, amount in chunk.items())
    where = "+".join(f"({host}:{resources})" for host in hosts)
    comment = f"Job run at {time.strftime('%a %b %d at %H:%M')} on {where}"
    job.update(state="R", hosts=hosts, chunk=chunk, copies=int(asked.get("mpiprocs", 1)), comment=comment, tasks=[])
    job["runs"] = job.get("runs", 0) + 1


def spawn_task(job_id: str, host: str, command: list) -> Path:
    """Asks the job's process to run a command on a node. Returns the file that will hold its exit status."""
    with jobs() as table:
        table[job_id]["tasks"].append([host, command])
        return FOLDER / f"{job_id}-{len(table[job_id]['tasks'])}.exit"


def temporary_folder(job: dict, host: str) -> Path:
    """Where it is seen from outside. On the node it is in tmp/."""
    return FOLDER / host / f"pbs.{job['env']['PBS_JOBID']}"


def start(job: dict, host: str, command: list) -> subprocess.Popen:
    home = job["env"]["PBS_O_HOME"]
    temporary_folder(job, host).mkdir(0o700, exist_ok=True)
    env = {
        **job["env"],
        "HOME": home,
        "PATH": "/usr/bin:/bin",
        "TMPDIR": str(FOLDER / "tmp" / temporary_folder(job, host).name),
        "PBS_NODEFILE": str(FOLDER / f"{job['env']['PBS_JOBID']}.nodes"),
        "PBS_NODENUM": str(list(dict.fromkeys(job["hosts"])).index(host)),
    }
    with open(job["output"], "ab") as output:
        whole = [*SERVER["nodes"][host], "env", "-C", home, *command]
        return subprocess.Popen(whole, env=env, stdout=output, stderr=output, start_new_session=True)


def signal_sessions(tasks: list, number: int) -> None:
    """Like PBS, it knows a job's processes by their session. The leader is only the way into the node."""
    sessions = {task.pid for task in tasks}
    for pid in (int(name) for name in os.listdir("/proc") if name.isdigit()):
        with contextlib.suppress(ProcessLookupError):
            if os.getsid(pid) in sessions and (pid not in sessions or number == signal.SIGCONT):
                os.kill(pid, number)


def execute(job_id: str, job: dict) -> tuple:
    write(FOLDER / f"{job_id}.nodes", "".join(f"{host}\n" * job["copies"] for host in job["hosts"]))
    tasks = [start(job, job["hosts"][0], [str(FOLDER / f"{job_id}.sh")])]
    ending: Optional[tuple] = None
    used, kill_at, state = 0.0, float("inf"), "R"
    while tasks[0].poll() is None:
        before = time.monotonic()
        time.sleep(0.1)
        with jobs() as table:
            job = table[job_id]
        if job["state"] not in ("R", "S"):
            break
        if job["state"] != state:
            state = job["state"]
            signal_sessions(tasks, signal.SIGSTOP if state == "S" else signal.SIGCONT)
        used += time.monotonic() - before if state == "R" else 0
        tasks += [start(job, *task) for task in job["tasks"][len(tasks) - 1 :]]
        for index, task in enumerate(tasks):
            if index and task.poll() is not None and not (FOLDER / f"{job_id}-{index}.exit").exists():
                write(FOLDER / f"{job_id}-{index}.exit", str(task.returncode))
        if time.monotonic() > kill_at:
            signal_sessions(tasks, signal.SIGKILL)
        if not ending and (job.get("deleted") or used > seconds_in(job["resources"].get("walltime", "86400"))):
            signal_sessions(tasks, signal.SIGTERM)
            signal_sessions(tasks, signal.SIGCONT)
            ending = (271, "") if job.get("deleted") else (-29, " and exceeded resource walltime")
            kill_at = time.monotonic() + GRACE_SECONDS
    signal_sessions(tasks, signal.SIGKILL)
    for task in tasks:
        # The way into the node stops when its child does.
        task.send_signal(signal.SIGCONT)
        task.wait()
    for host in job["hosts"]:
        shutil.rmtree(temporary_folder(job, host), ignore_errors=True)
    return ending or (tasks[0].returncode, " and failed" if tasks[0].returncode else " and finished")


def await_nodes(job_id: str) -> dict:
    """Returns the job once it runs or has been deleted."""
    while True:
        with jobs() as table:
            job = table[job_id]
            if job["state"] == "Q":
                place(job, table)
        if job["state"] in ("R", "S", "F"):
            return job
        time.sleep(0.1)


def finish(table: dict, job_id: str, code: Optional[int], cause: str) -> None:
    if table[job_id].get("comment"):
        table[job_id]["comment"] += cause
    dependencies.end(table, job_id, code, HISTORY)


def run_job(job_id: str) -> None:
    with jobs() as table:
        is_rejected = table[job_id]["queue"] == "rejecting"
    if is_rejected:
        time.sleep(ROUTING_SECONDS)
        with jobs() as table:
            table[job_id]["comment"] = "Job rejected by all possible destinations"
            return finish(table, job_id, None, "")
    while True:
        job = await_nodes(job_id)
        if job["state"] == "F":
            return
        ending = execute(job_id, job)
        with jobs() as table:
            # Otherwise it has been requeued.
            if table[job_id]["state"] in ("R", "S"):
                return finish(table, job_id, *((271, "") if table[job_id].get("deleted") else ending))


if __name__ == "__main__":
    run_job(sys.argv[2])
