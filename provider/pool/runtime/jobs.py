"""Runs the drivers of the queued jobs, so that none needs a login to a compute node."""

import contextlib
import re
import signal
import time
from pathlib import Path
from typing import Any, Callable, Dict, List, NamedTuple, Optional

import launch
import node
from folder import ROOT, SETTINGS, link_settings, log, remove, write
from process import Process
from scheduler import batch_job_id
from spool import Job, Queue

# Those of SIGHUP, SIGKILL and SIGTERM, as in spark/run/interruption.ts.
SIGNAL_CODES = (129, 137, 143)
NOTE_INTERVAL_SECONDS = 10
ALL_CORES = SETTINGS["workers"]["count"] * SETTINGS["workers"]["cores"]

# What a batch job gives its drivers: their variables, and the Spark properties before and after a job's own.
Cluster = NamedTuple("Cluster", [("env", Dict[str, str]), ("masterUrl", str), ("defaults", str), ("access", str)])


def filled_in(request: Dict[str, Any], cluster: Cluster) -> Dict[str, Any]:
    """A request is made before there is a master, or for that of an earlier batch job."""
    home = cluster.env["SPARK_HOME"]
    known = {"masterUrl": cluster.masterUrl, "sparkHome": home, "examplesJar": node.examples_jar()}
    values = {text: known[name] for name, text in request.get("placeholders", {}).items()}

    def fill(text: str) -> str:
        return re.sub("|".join(map(re.escape, values)), lambda found: values[found.group()], text) if values else text

    return {
        **request,
        "command": [fill(word) for word in request["command"]],
        "env": {name: value and fill(value) for name, value in request["env"].items()},
        "properties": fill(request["properties"]),
    }


def cores_of(job: Job) -> int:
    return int(min(job.request.get("cores") or ALL_CORES, ALL_CORES))


class Driver:
    def __init__(self, job: Job, process: Process) -> None:
        self.job = job
        self.process = process
        self.since = self.noted_at = time.monotonic()

    def count_time(self) -> None:
        """It is on disk now and then, for a batch job that is killed at once."""
        now = time.monotonic()
        self.job.starts[-1]["seconds"] = round(now - self.since, 3)
        if now - self.noted_at > NOTE_INTERVAL_SECONDS:
            self.noted_at = now
            with contextlib.suppress(OSError):
                self.job.note()


class Jobs:
    def __init__(self, queue: Queue) -> None:
        self.queue = queue
        self.running: List[Driver] = []
        self.has_started = False

    def start_queued(self, cluster: Cluster, is_put_off: Callable[[Job], bool]) -> bool:
        """Returns whether a job is left for the next batch job."""
        has_put_off = False
        for job in self.queue.waiting():
            if job.ahead():
                continue
            if job.request.get("takesTurns"):
                # A driver that waited for executors would use up its timeout, and be cut short with the other.
                if cores_of(job) + sum(cores_of(each.job) for each in self.running) > ALL_CORES:
                    continue
                if self.has_started and is_put_off(job):
                    has_put_off = True
                    continue
            self.start(job, cluster)
        return has_put_off

    def start(self, job: Job, cluster: Cluster) -> None:
        log(f"starting job {job.name}")
        self.has_started = True
        conf, output = job.folder / "conf", job.folder / "output.log"
        remove(conf)
        conf.mkdir(parents=True)
        job.starts.append({"id": batch_job_id(), "nodes": SETTINGS["nodes"], "seconds": 0})
        job.note(state="running")
        remove(job.folder / "checkpointed")
        # Where this start's output begins.
        write(job.folder / "started", str(output.stat().st_size if output.exists() else 0))
        if job.has("cancel"):
            return job.exit(128 + signal.SIGTERM)
        request = filled_in(job.request, cluster)
        link_settings(ROOT / "conf", conf)
        write(conf / "spark-defaults.conf", "\n\n".join([cluster.defaults, request["properties"], cluster.access]))
        merged = {**cluster.env, **request["env"], **variables_of_start(job), "SPARK_CONF_DIR": str(conf)}
        env = {name: value for name, value in merged.items() if value is not None}
        env["PATH"] = ":".join([*request["path"], env["PATH"]])
        try:
            command = launch.driver_command(request, env)
            self.running.append(Driver(job, Process(command, output, env, Path(request["cwd"]))))
        except (OSError, ValueError) as error:
            with output.open("a", encoding="utf-8", errors="replace") as file:
                file.write(f"{error}\nEvery node must see the job's files.\n")
            job.exit(127)

    def collect(self, has_lost_worker: bool) -> None:
        for driver in list(self.running):
            job = driver.job
            driver.count_time()
            if job.seconds_left() <= 0:
                (job.folder / "cancel").touch()
            if job.has("cancel"):
                driver.process.stop()
            code = driver.process.exit_code()
            if code is None:
                continue
            self.running.remove(driver)
            if (code in SIGNAL_CODES or (code != 0 and has_lost_worker)) and job.may_resume():
                job.interrupt({"jobId": batch_job_id(), "problem": f"Its driver exited with code {code}."})
            else:
                job.exit(code)

    def go_on(self, is_stopping: bool = False) -> bool:
        """Whether a later batch job would have work, if this one ended now. A stopping driver may yet checkpoint."""
        resumes = Job.has_resumes_left if is_stopping else Job.may_resume
        return any(resumes(each.job) for each in self.running) or any(not job.ahead() for job in self.queue.waiting())

    def stop_all(self, grace: float) -> None:
        """While a job has this file, the provider does not take it for ended."""
        for driver in self.running:
            driver.process.stop(grace, spares_jvm=not driver.job.request.get("isScript"))
            write(driver.job.folder / "stopping", str(int(grace) + 10))

    def have_stopped(self) -> bool:
        for driver in self.running:
            if driver.process.code is None:
                driver.count_time()
            if driver.job.has("cancel"):
                driver.process.stop()
        return None not in [driver.process.exit_code() for driver in self.running]

    def interrupt_all(self, ending: Dict[str, Any], may_go_on: bool) -> None:
        for driver in self.running:
            driver.job.interrupt(ending, may_go_on)
        self.running = []


def variables_of_start(job: Job) -> Dict[str, Optional[str]]:
    """For sparkyard_job. spark/submit/time-limit.ts has the format of the limit."""
    left = job.seconds_left()
    return {
        "SPARKYARD_TIME_LIMIT": f"{time.time() + left}/{left}" if "timeoutSeconds" in job.request else None,
        "SPARKYARD_RESTARTS": str(len(job.starts) - 1),
        "SPARKYARD_CHECKPOINT_MARK": str(job.folder / "checkpointed"),
    }
