"""The life of a batch job, on its first node: start Spark, watch it, run jobs, and give the nodes back."""

import contextlib
import http.client
import json
import os
import secrets
import signal
import sys
import time
import traceback
from typing import Any, Dict, List, Set

import launch
import node
import series
from clock import LIMIT_FILE, Clock, Walltime
from folder import ROOT, SETTINGS, link_settings, log, names_in, read, read_json, remove, write
from jobs import Cluster, Jobs
from process import SIGNAL_SPREAD_SECONDS, Process
from scheduler import ask, batch_job_id
from spool import Job, Queue

TICK_SECONDS = 0.1
READY_TICK_SECONDS = 0.25
MASTER_INTERVAL_SECONDS = 3
# A master drops workers that it has not heard from, as after a suspension. Those that live register again.
REJOIN_SECONDS = 90
# For a last checkpoint when the scheduler has signalled. Slurm kills a job 30 s after that.
LAST_GRACE_SECONDS = 20
COUNT_INTERVAL_SECONDS = 15
# A queued job with no timeout is not started with less than this share of the walltime left.
LEAST_SHARE = 0.25


class Ending(Exception):
    def __init__(self, reason: str, problem: str = "", log_name: str = "") -> None:
        super().__init__(problem)
        self.status: Dict[str, Any] = {"state": "ended", "reason": reason, "problem": problem, "log": log_name}


class Supervisor:
    def __init__(self, launch_command: List[str], queue: Queue) -> None:
        self.launch_command = launch_command
        self.nodes = (read(ROOT / "conf/nodes") or "").split()
        self.workers = self.nodes[1:] if SETTINGS["separateMaster"] else self.nodes
        self.status: Dict[str, Any] = {"version": 1, "state": "starting", "nodes": self.nodes, "joined": 0}
        self.earlier_node_seconds = read_json(ROOT / "status.json").get("nodeSeconds", 0)
        self.successor = series.Successor()
        self.daemons: Dict[str, Process] = {}
        self.jobs = Jobs(queue)
        self.signalled = False
        self.page_port = 0
        self.joined: Set[str] = set()
        self.has_applications = False
        self.lease: Any = None
        self.clock = Clock(int(os.environ["SPARKYARD_SETUP_SECONDS"]))
        self.walltime = Walltime(self.clock)
        self.busy_at = self.ask_master_at = self.whole_at = self.counted_at = self.clock.now
        self.join_by = self.clock.now + SETTINGS["startSeconds"]

    def run(self) -> int:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda *_: setattr(self, "signalled", True))
        try:
            self.start()
            while True:
                self.tick()
        except Ending as ending:
            return self.end(ending)
        except (node.Fault, OSError) as fault:
            return self.end(Ending("failed", str(fault)))
        except Exception:
            # Whatever it is, the secrets have to go, and the follow-ups would meet it again.
            log(traceback.format_exc())
            self.jobs.has_started = False
            return self.end(Ending("failed", "The pool's own script failed.", "pool.log"))

    def report(self, **changes: Any) -> None:
        news = {key: value for key, value in changes.items() if self.status.get(key) != value}
        if news or self.clock.now - self.counted_at > COUNT_INTERVAL_SECONDS:
            self.counted_at = self.clock.now
            self.status.update(changes, jobId=batch_job_id(), writtenAt=round(time.time()))
            self.status["nodeSeconds"] = self.earlier_node_seconds + round(self.clock.now) * len(self.nodes)
            told = {key: value for key, value in self.status.items() if value is not None}
            write(ROOT / "status.json", json.dumps(told))
        if any(news.values()):
            log(", ".join(f"{key}: {value}" for key, value in news.items() if value))

    def start(self) -> None:
        if len(self.nodes) != SETTINGS["nodes"]:
            raise node.Fault(f"The scheduler gave {len(self.nodes)} nodes, not {SETTINGS['nodes']}. Check `resources`.")
        site = launch.prepare()
        env = node.environment()
        host = node.address()
        port, self.page_port = node.free_port(host), node.free_port("127.0.0.1")
        url = f"spark://{host}:{port}"
        link_settings(site, ROOT / "conf")
        defaults = read(site / "spark-defaults.conf") or ""
        secret = secrets.token_hex(32)
        access = f"spark.master {url}\nspark.submit.deployMode client\nspark.authenticate.secret {secret}\n"
        self.cluster = Cluster({**env, "SPARKYARD_TIME_LIMIT_FILE": str(LIMIT_FILE)}, url, defaults, access)
        own = read(ROOT / "conf/pool.conf") or ""
        write(ROOT / "conf/spark-defaults.conf", "\n\n".join([defaults, own, access]))
        # An earlier batch job may have had the same nodes.
        for name in ("claims", "exits"):
            remove(ROOT / name)
            (ROOT / name).mkdir()
        goes_on = self.jobs.go_on() or None
        homes = {"sparkHome": env["SPARK_HOME"], "javaHome": node.java_home()}
        self.report(masterUrl=url, pagePort=self.page_port, **homes, goesOn=goes_on)

        command, master_env = node.master(port, self.page_port)
        self.daemons["master"] = Process(command, ROOT / "logs/master.log", master_env)
        self.daemons["launcher"] = Process(self.launch_command, ROOT / "logs/launcher.log", dict(os.environ))

    def tick(self) -> None:
        time.sleep(TICK_SECONDS if self.status["state"] == "starting" else READY_TICK_SECONDS)
        self.check_allocation()
        self.jobs.collect(has_lost_worker=bool(self.missing_workers() or self.status["state"] == "degraded"))
        goes_on = self.jobs.go_on() or None
        # A quota that is full for a while is no reason to end the jobs. The next report makes up for this one.
        with contextlib.suppress(OSError):
            self.report(goesOn=goes_on)
        if self.daemons["master"].exit_code() is not None:
            raise Ending("failed", f"The master on {self.nodes[0]} stopped.", "master.log")
        self.ask_master()
        if self.status["state"] == "starting":
            self.await_workers()
            return
        if "visits" not in self.daemons:
            command = [sys.executable, "-B", "-E", "runtime/main.py", "visits"]
            self.daemons["visits"] = Process(command, ROOT / "logs/exec.log", dict(os.environ))
        self.watch_workers()
        if self.status["state"] == "ready" and not self.missing_workers():
            has_put_off = self.jobs.start_queued(self.cluster, self.is_put_off)
            if has_put_off and not (self.jobs.running or self.has_applications):
                raise Ending("walltime")
        self.check_idle()

    def is_put_off(self, job: Job) -> bool:
        """Whether a job had better start in the next batch job, than be cut short in this one."""
        needed = self.walltime.seconds * LEAST_SHARE
        # A timeout that no batch job has room for says nothing of the time that the job takes.
        if job.seconds_left() <= self.walltime.stop_at():
            needed = min(job.seconds_left(), needed) if job.request.get("checkpoints") else job.seconds_left()
        return needed > self.walltime.stop_at() - self.clock.now and self.successor.arrange()

    def check_allocation(self) -> None:
        self.clock.tick()
        if self.signalled:
            raise Ending("walltime" if self.walltime.explains_signal() else self.reason_for_signal())
        if self.walltime.is_near():
            raise Ending("walltime")
        self.walltime.publish()

    def reason_for_signal(self) -> str:
        told = ask(["sh", "-c", SETTINGS["series"]["showEnding"]]) if self.jobs.go_on(is_stopping=True) else None
        return next((word for word in ("requeued", "preempted") if word in (told or "").split()), "cancelled")

    def ask_master(self) -> None:
        if self.clock.now < self.ask_master_at:
            return
        connection = http.client.HTTPConnection("127.0.0.1", self.page_port, timeout=5)
        try:
            connection.request("GET", "/json/")
            page = json.loads(connection.getresponse().read())
        except (OSError, ValueError, http.client.HTTPException):
            return
        finally:
            connection.close()
        self.joined = {worker_name(worker) for worker in page["workers"] if is_whole(worker)}
        self.has_applications = bool(page["activeapps"])
        # The list of a large pool is costly to make.
        least = TICK_SECONDS if self.status["state"] == "starting" else MASTER_INTERVAL_SECONDS
        self.ask_master_at = self.clock.now + max(least, len(page["workers"]) / 1000)

    def stopped_workers(self) -> List[str]:
        exited = set(names_in("exits"))
        return [name for name in self.workers if name in exited]

    def missing_workers(self) -> List[str]:
        return [name for name in self.workers if name not in self.joined]

    def blame(self, names: List[str], what: str) -> Ending:
        time.sleep(SIGNAL_SPREAD_SECONDS)
        self.check_allocation()
        listed = ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
        own_log = f"worker-{names[0]}.log"
        log_name = own_log if (ROOT / "logs" / own_log).exists() else "launcher.log"
        return Ending("failed", f"The worker on {listed} {what}.", log_name)

    def await_workers(self) -> None:
        launcher_ended = self.daemons["launcher"].exit_code() is not None
        stopped, missing = self.stopped_workers(), self.missing_workers()
        if stopped:
            raise self.blame(stopped, "stopped before the pool was ready")
        if missing and launcher_ended:
            raise self.blame(missing, "could not be started")
        if missing and self.clock.now > self.join_by:
            raise self.blame(missing, f"did not join within startTimeout ({SETTINGS['startSeconds']} s)")
        self.busy_at = self.whole_at = self.clock.now
        self.report(state="starting" if missing else "ready", joined=len(self.workers) - len(missing))

    def watch_workers(self) -> None:
        """Spark survives a lost worker, so running jobs go on. The next job deserves a whole pool."""
        missing = self.missing_workers()
        if not missing:
            self.whole_at = self.clock.now
        overdue = missing if self.clock.now - self.whole_at > REJOIN_SECONDS else []
        lost = sorted({*self.stopped_workers(), *overdue})
        if not lost and self.status["state"] == "degraded":
            self.report(state="ready", joined=len(self.workers), reason=None, problem=None, log=None)
        if lost and self.status["state"] == "ready":
            self.report(**{**self.blame(lost, "was lost").status, "state": "degraded"})
        if self.status["state"] == "degraded":
            self.report(joined=len(self.workers) - len(lost))
            if self.status["joined"] == 0 or not (self.jobs.running or self.has_applications):
                raise Ending("failed", self.status["problem"], self.status["log"])

    def check_idle(self) -> None:
        """The provider rewrites the lease when it is about to use the pool, and `enter` rewrites `visit`."""
        lease = (read_json(ROOT / "lease.json"), read(ROOT / "visit"))
        if lease != self.lease or self.jobs.running or self.has_applications or names_in("queue"):
            self.lease, self.busy_at = lease, self.clock.now
        allowed = lease[0].get("idleSeconds", 0)
        if lease[0].get("needsWork") and not self.jobs.has_started:
            allowed = min(allowed, series.FIRST_JOB_SECONDS)
        if self.clock.now - self.busy_at > allowed:
            raise Ending("idle")

    def may_go_on(self, reason: str) -> bool:
        """A batch job that has started no job may well be followed by one that starts none either."""
        if (ROOT / "released").exists() or not self.jobs.go_on(is_stopping=True):
            return False
        return reason in ("requeued", "preempted") or (reason in ("walltime", "failed") and self.jobs.has_started)

    def end(self, ending: Ending) -> int:
        reason = ending.status["reason"]
        # A driver that ends after a signal may have been ended by it.
        if not self.signalled:
            self.jobs.collect(has_lost_worker=reason == "failed")
        goes_on = self.may_go_on(reason)
        self.successor.is_requeued = reason == "requeued"
        has_margin = reason == "walltime" and not self.signalled
        self.jobs.stop_all(self.walltime.seconds - self.clock.now if has_margin else LAST_GRACE_SECONDS)
        times = {"walltimeSeconds": self.walltime.seconds, "ranSeconds": round(self.clock.now)}
        self.report(**ending.status, **times, goesOn=goes_on or None)
        if "visits" in self.daemons:
            self.daemons["visits"].stop()
        # The scheduler may not wait for the drivers, so the secrets and the successor come first.
        for path in [ROOT / "conf/spark-defaults.conf", *ROOT.glob("jobs/*/conf/spark-defaults.conf")]:
            remove(path)
        if not goes_on:
            series.remove_secrets()
            series.withdraw_follow_ups()
        elif self.jobs.go_on():
            self.successor.arrange()

        # Drivers first, so that they can close their event logs.
        while not self.jobs.have_stopped():
            time.sleep(TICK_SECONDS)
            self.clock.tick()
        goes_on = goes_on and self.jobs.go_on() and self.successor.arrange(is_last_try=True)
        self.jobs.interrupt_all({**ending.status, **times, "jobId": batch_job_id()}, goes_on)
        self.report(goesOn=goes_on or None, ranSeconds=round(self.clock.now))
        if not goes_on:
            series.remove_secrets()
            series.withdraw_follow_ups()
        self.stop_daemons()
        if goes_on:
            return self.successor.hand_over()
        return 1 if reason == "failed" and not series.still_to_come() else 0

    def stop_daemons(self) -> None:
        launch.stop_workers()
        for process in self.daemons.values():
            process.stop()
        while None in [process.exit_code() for process in self.daemons.values()]:
            time.sleep(TICK_SECONDS)
        launch.clear()
        remove(ROOT / "unlisted")


def worker_name(worker: Dict[str, Any]) -> str:
    return str(worker["webuiaddress"]).split("//")[-1].rsplit(":", 1)[0]


def is_whole(worker: Dict[str, Any]) -> bool:
    gpus = worker.get("resources", {}).get("gpu", {}).get("addresses", [])
    return bool(worker["state"] == "ALIVE" and len(gpus) >= SETTINGS["workers"]["gpus"])
