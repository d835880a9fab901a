"""What each node runs for as long as the batch job lasts: Spark's worker, and the upkeep of its scratch folder."""

import signal
import time
from typing import List

import node
import scratch
from folder import ROOT, SETTINGS, names_in, read, read_json, remove, write
from process import Process
from unpacking import Unpacking

# All nodes together look at the shared folder at most 500 times a second.
TICK_SECONDS = max(0.1, SETTINGS["nodes"] / 500)
STOP_TICK_SECONDS = 0.05
# Spark would bury the script's own words in a stack trace.
CHECK_GPUS = ["sh", "-c", 'conf/discover-gpus.sh >/dev/null && exec "$@"', "worker"]


def start_worker(name: str) -> Process:
    sizes = SETTINGS["workers"]
    # The master's list of workers shows this name, by which the supervisor knows who has joined.
    env = {**node.environment(), "SPARK_PUBLIC_DNS": name}
    # Of Java's options, only these reach the executors.
    node.add_temporary_folder(env, "JAVA_TOOL_OPTIONS")
    command = [
        *node.daemon_command("Worker", 0, 0),
        *("--cores", str(sizes["cores"]), "--memory", sizes["memory"], "--work-dir", str(ROOT / "work" / name)),
        read_json(ROOT / "status.json")["masterUrl"],
    ]
    if sizes["gpus"]:
        # A container may have a mask of its own.
        if "container" in SETTINGS or any(mask in env for mask in SETTINGS["gpuMasks"]):
            source = "resource.gpu.discoveryScript=conf/discover-gpus.sh"
            command = [*CHECK_GPUS, *command]
        else:
            source = "resourcesFile=conf/gpus.json"
        env["SPARK_WORKER_OPTS"] = f"{env.get('SPARK_WORKER_OPTS', '')} -Dspark.worker.{source}"
    command, env = node.contained(command, env)
    return Process(command, ROOT / f"logs/worker-{name}.log", env)


def work(name: str, has_worker: bool, signals: List[int]) -> int:
    unpacking = Unpacking(name, node.scratch_folder())
    workers = [start_worker(name)] if has_worker else []
    try:
        while not signals:
            orders = names_in(str(node.ORDERS))
            code = workers[0].exit_code() if workers else None
            if code is not None or node.END in orders:
                return code or 0
            unpacking.tick(orders)
            time.sleep(TICK_SECONDS)
        return 128 + signals[0]
    finally:
        processes = [*workers, *unpacking.running.values()]
        for process in processes:
            process.stop()
        while None in [process.exit_code() for process in processes]:
            time.sleep(STOP_TICK_SECONDS)


def serve(name: str) -> int:
    signals: List[int] = []
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    is_first = name == (read(ROOT / "conf/nodes") or "").split()[0]
    write(node.HOLDERS / name, "")
    try:
        # The supervisor may have looked for holders just before.
        if node.END in names_in(str(node.ORDERS)):
            return 0
        if is_first:
            node.held.append(scratch.Scratch(node.scratch_folder()))
        else:
            node.held.append(scratch.create(scratch.choose_base(node.of_first_node()["base"])))
        return work(name, not (SETTINGS["separateMaster"] and is_first), signals)
    finally:
        node.release_scratch()
        remove(node.HOLDERS / name)
