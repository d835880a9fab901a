"""The life of an allocation, on its first node: start Spark, watch it, run jobs, and give the nodes back."""

import http.client
import json
import os
import secrets
import signal
import time
from pathlib import Path
from typing import Any, Dict, List, Set

import node
from clock import LIMIT_FILE, Clock, Walltime
from folder import ROOT, SETTINGS, link_settings, log, names_in, read, remove, write
from jobs import SIGNAL_SPREAD_SECONDS, Jobs, Process

TICK_SECONDS = 0.1
READY_TICK_SECONDS = 0.25
MASTER_INTERVAL_SECONDS = 3
# A master drops workers that it has not heard from, as after a suspension. Those that live register again.
REJOIN_SECONDS = 90


class Ending(Exception):
    def __init__(self, reason: str, problem: str = "", log_name: str = "") -> None:
        super().__init__(problem)
        self.status = {"state": "ended", "reason": reason, "problem": problem, "log": log_name}


class Supervisor:
    def __init__(self, launch_command: List[str]) -> None:
        self.launch_command = launch_command
        self.nodes = (read(ROOT / "conf/nodes") or "").split()
        self.workers = self.nodes[1:] if SETTINGS["separateMaster"] else self.nodes
        self.status: Dict[str, Any] = {"version": 1, "state": "starting", "nodes": self.nodes, "joined": 0}
        self.daemons: Dict[str, Process] = {}
        self.jobs = Jobs({}, str)
        self.signalled = False
        self.page_port = 0
        self.joined: Set[str] = set()
        self.has_applications = False
        self.lease: Any = None
        self.clock = Clock(int(os.environ["SPARKYARD_SETUP_SECONDS"]))
        self.walltime = Walltime(self.clock)
        self.busy_at = self.ask_master_at = self.whole_at = self.clock.now
        self.join_by = self.clock.now + SETTINGS["startSeconds"]

    def run(self) -> int:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda *_: setattr(self, "signalled", True))
        try:
            self.start()
            while True:
                self.tick()
        except Ending as ending:
            self.jobs.stop_all()
            self.report(**ending.status, walltimeSeconds=self.walltime.seconds, ranSeconds=round(self.clock.now))
        except node.Fault as fault:
            self.report(**Ending("failed", str(fault)).status)
        finally:
            self.stop()
        return 1 if self.status["reason"] == "failed" else 0

    def report(self, **changes: Any) -> None:
        if any(self.status.get(key) != value for key, value in changes.items()):
            self.status.update(changes)
            told = {key: value for key, value in self.status.items() if value is not None}
            write(ROOT / "status.json", json.dumps(told))
            log(", ".join(f"{key}: {value}" for key, value in changes.items() if value))

    def start(self) -> None:
        if len(self.nodes) != SETTINGS["nodes"]:
            raise node.Fault(f"The scheduler gave {len(self.nodes)} nodes, not {SETTINGS['nodes']}. Check `resources`.")
        env = node.environment()
        host = node.address()
        port, self.page_port = node.free_port(host), node.free_port("127.0.0.1")
        url = f"spark://{host}:{port}"
        site = Path(os.environ.get("SPARK_CONF_DIR") or node.spark_home() / "conf")
        link_settings(site, ROOT / "conf")
        defaults = read(site / "spark-defaults.conf") or ""
        secret = secrets.token_hex(32)
        access = f"spark.master {url}\nspark.submit.deployMode client\nspark.authenticate.secret {secret}\n"
        of_jobs = {**env, "SPARKYARD_TIME_LIMIT_FILE": str(LIMIT_FILE)}
        self.jobs = Jobs(of_jobs, lambda properties: "\n\n".join([defaults, properties, access]))
        write(ROOT / "conf/spark-defaults.conf", self.jobs.complete(read(ROOT / "conf/pool.conf") or ""))
        self.report(masterUrl=url, pagePort=self.page_port, sparkHome=env["SPARK_HOME"])

        # A master that moved to the next port would never be found. It binds long before a worker calls.
        options = f"{env.get('SPARK_MASTER_OPTS', '')} -Dspark.port.maxRetries=0"
        command = node.daemon_command("Master", port, self.page_port)
        self.daemons["master"] = Process(command, ROOT / "logs/master.log", {**env, "SPARK_MASTER_OPTS": options})
        self.daemons["launcher"] = Process(self.launch_command, ROOT / "logs/launcher.log", dict(os.environ))

    def tick(self) -> None:
        time.sleep(TICK_SECONDS if self.status["state"] == "starting" else READY_TICK_SECONDS)
        self.check_allocation()
        self.jobs.collect()
        if self.daemons["master"].exit_code() is not None:
            raise Ending("failed", f"The master on {self.nodes[0]} stopped.", "master.log")
        self.ask_master()
        if self.status["state"] == "starting":
            self.await_workers()
            return
        self.watch_workers()
        if self.status["state"] == "ready" and not self.missing_workers():
            self.jobs.start_queued()
        self.check_idle()

    def check_allocation(self) -> None:
        self.clock.tick()
        if self.signalled:
            raise Ending("walltime" if self.walltime.explains_signal() else "cancelled")
        if self.walltime.is_near():
            raise Ending("walltime")
        self.walltime.publish()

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
        lease = (json.loads(read(ROOT / "lease.json") or "{}"), read(ROOT / "visit"))
        if lease != self.lease or self.jobs.running or self.has_applications or names_in("queue"):
            self.lease, self.busy_at = lease, self.clock.now
        if self.clock.now - self.busy_at > lease[0].get("idleSeconds", 0):
            raise Ending("idle")

    def stop(self) -> None:
        # The scheduler may not wait for the drivers, so the secrets go first.
        of_jobs = [f"jobs/{name}/conf/spark-defaults.conf" for name in self.jobs.running]
        queued = [f"queue/{name}" for name in names_in("queue")]
        for path in ["conf/spark-defaults.conf", "conf/env.sh", *of_jobs, *queued]:
            remove(ROOT / path)
        # Drivers first, so that they can close their event logs. Having no exit code marks a job as cut short.
        for processes in (list(self.jobs.running.values()), list(self.daemons.values())):
            for process in processes:
                process.stop()
            while any(process.exit_code() is None for process in processes):
                time.sleep(TICK_SECONDS)
        of_jobs = [f"jobs/{name}/{part}" for name in self.jobs.running for part in ("conf", "stopping")]
        for path in ["unlisted", *of_jobs]:
            remove(ROOT / path)
        for name in names_in("queue"):
            remove(ROOT / "queue" / name)


def worker_name(worker: Dict[str, Any]) -> str:
    return str(worker["webuiaddress"]).split("//")[-1].rsplit(":", 1)[0]


def is_whole(worker: Dict[str, Any]) -> bool:
    gpus = worker.get("resources", {}).get("gpu", {}).get("addresses", [])
    return bool(worker["state"] == "ALIVE" and len(gpus) >= SETTINGS["workers"]["gpus"])
