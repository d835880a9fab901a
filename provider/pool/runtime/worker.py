"""What each node runs for as long as the allocation lasts: Spark's worker."""

import json
import os
import subprocess
import sys

import node
from folder import ROOT, SETTINGS, read


def become_worker(name: str) -> None:
    sizes = SETTINGS["workers"]
    # The master's list of workers shows this name, by which the supervisor knows who has joined.
    env = {**node.environment(), "SPARK_PUBLIC_DNS": name}
    if sizes["gpus"]:
        if any(mask in env for mask in SETTINGS["gpuMasks"]):
            source = "resource.gpu.discoveryScript=conf/discover-gpus.sh"
            # Spark would bury the script's own words in a stack trace.
            if subprocess.call(["conf/discover-gpus.sh"], stdout=subprocess.DEVNULL) != 0:
                sys.exit(1)
        else:
            source = "resourcesFile=conf/gpus.json"
        env["SPARK_WORKER_OPTS"] = f"{env.get('SPARK_WORKER_OPTS', '')} -Dspark.worker.{source}"
    command = [
        *node.daemon_command("Worker", 0, 0),
        *("--cores", str(sizes["cores"]), "--memory", sizes["memory"], "--work-dir", str(ROOT / "work" / name)),
        json.loads(read(ROOT / "status.json") or "{}")["masterUrl"],
    ]
    os.execve(command[0], command, env)


def serve(name: str) -> int:
    first_node = (read(ROOT / "conf/nodes") or "").split()[0]
    if not (SETTINGS["separateMaster"] and name == first_node):
        become_worker(name)
    return 0
