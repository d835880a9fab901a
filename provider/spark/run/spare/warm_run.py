"""Runs the script of an order that a spare has accepted, with what a cold start would have given it."""

import os
import re
import signal
import sys
import threading
import time
from typing import Any, Dict, List, Optional

from on_driver import run_program
from script_runner import after_import, after_spark_starts

# The folder of a YARN container in which the child processes of a task find the order's modules.
MODULES = "sparkyard_modules"
# What an application master exits with, if its script has started no Spark.
NO_CONTEXT = 13
LOCAL_PAUSE_SECONDS = 0.05
# Whoever watches the run stops it first, and can say why.
TIMEOUT_GRACE_SECONDS = 5


def properties_of(conf: Any) -> Dict[str, str]:
    return {pair._1(): pair._2() for pair in conf.getAll()}


def paths_of(order: Dict[str, Any], role: str) -> List[str]:
    return [file["path"] for file in order["files"] if file["role"] == role]


def add_files(context: Any, order: Dict[str, Any]) -> None:
    from pyspark import SparkFiles

    for path in paths_of(order, "pyFiles"):
        context.addPyFile(path)
    for path in paths_of(order, "files") + paths_of(order, "code"):
        context.addFile(path)
        if order["onYarn"]:
            # A cold driver has no such copy.
            os.remove(SparkFiles.get(os.path.basename(path)))
    if "modules" in order:
        context._jsc.sc().addArchive(f"{context._jvm.java.io.File(order['modules']).toURI()}#{MODULES}")


def lend_context(order: Dict[str, Any], lent: str) -> None:
    """Has the script's first SparkContext be the one that is running, if it asks for nothing else."""
    from pyspark import SparkContext

    create = SparkContext._initialize_context

    def take_over(context: Any, conf: Any) -> Any:
        SparkContext._initialize_context = create
        os.makedirs(lent, exist_ok=True)
        running = context._jvm.org.apache.spark.SparkContext.getOrCreate()
        started_with = running.conf()
        changed = {key: value for key, value in properties_of(conf).items() if order["properties"].get(key) != value}
        changed = {key: value for key, value in changed.items() if started_with.get(key, None) != value}
        too_late = sorted(key for key in changed if not re.search(order["changeable"], key))
        if not too_late:
            for key, value in changed.items():
                started_with.set(key, value)
            return context._jvm.JavaSparkContext(running)
        problem = f"sparkyard: the script sets {', '.join(too_late)}, which the spare was not started with."
        if not order["mayRestart"]:
            raise RuntimeError(f"{problem} Move that to the job's `conf`, or remove `keepWarm`.")
        print(f"{problem} Spark starts anew.", file=sys.stderr)
        running.stop()
        return create(context, conf)

    SparkContext._initialize_context = take_over


def place_files(order: Dict[str, Any]) -> Optional[str]:
    """Puts the order's files where a cold driver has them. Returns the script, if that travels by itself."""
    script = next(iter(paths_of(order, "app")), None)
    if not order["inCluster"]:
        return script
    modules = [path for path in paths_of(order, "pyFiles") if not (order["onYarn"] and path.endswith(".py"))]
    for path in paths_of(order, "files") + modules:
        if not os.path.lexists(os.path.basename(path)):
            os.symlink(path, os.path.basename(path))
    if not script or not order["onYarn"] or os.path.lexists(os.path.basename(script)):
        return script
    os.symlink(script, os.path.basename(script))
    return os.path.basename(script)


def insist_on_context(lent: str, seconds: float) -> None:
    """Fails a script that an application master of its own would fail, however it ends. Returns in a child."""
    child = os.fork()
    if child == 0:
        return
    deadline = time.monotonic() + seconds
    while True:
        ended, status = os.waitpid(child, 0 if os.path.exists(lent) else os.WNOHANG)
        if ended and (status != 0 or os.path.exists(lent)):
            sys.exit(os.WEXITSTATUS(status) if os.WIFEXITED(status) else 128 + os.WTERMSIG(status))
        if ended or (time.monotonic() > deadline and not os.path.exists(lent)):
            break
        time.sleep(LOCAL_PAUSE_SECONDS)
    if ended:
        problem = "ended without creating a SparkContext, which YARN's cluster mode requires."
        remedy = "Create a SparkSession, or use client mode."
    else:
        os.kill(child, signal.SIGKILL)
        problem = f"created no SparkContext within {seconds:g}s, which YARN's cluster mode requires."
        remedy = "Create it earlier, or raise spark.yarn.am.waitTime."
    print(f"sparkyard: the script {problem} {remedy}", file=sys.stderr)
    sys.exit(NO_CONTEXT)


def run_order(order: Dict[str, Any], scratch: str) -> None:
    if "timeLimit" in order:
        os.environ["SPARKYARD_TIME_LIMIT"] = order["timeLimit"]
    script = place_files(order)
    lent = os.path.join(scratch, "lent")
    if order["onYarn"] and order["inCluster"]:
        insist_on_context(lent, order["contextWithinSeconds"])
    after_import("pyspark", lambda _: lend_context(order, lent))
    after_spark_starts(lambda context: add_files(context, order))
    if "timeoutSeconds" in order:
        timer = threading.Timer(order["timeoutSeconds"] + TIMEOUT_GRACE_SECONDS, os.kill, [os.getpid(), signal.SIGKILL])
        timer.daemon = True
        timer.start()
    print("sparkyard: the run starts here, on a spare.", file=sys.stderr, flush=True)
    run_program(order, script, next(iter(paths_of(order, "code")), None), paths_of(order, "pyFiles"))
