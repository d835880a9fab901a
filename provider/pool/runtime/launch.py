"""What the first node does before the daemons start, for each driver, and when the batch job ends."""

import json
import os
import time
from pathlib import Path
from typing import Any, Dict, List

import container
import node
import scratch
from folder import SETTINGS, names_in, remove, write

# Slurm kills a job 30 s after it has signalled it.
CLEAR_SECONDS = 20
TICK_SECONDS = 0.05


def prepare() -> Path:
    """Makes the scratch folder, finds Spark, and gives the folder of the site's Spark settings."""
    remove(node.SHARED)
    for folder in (node.ORDERS, node.HOLDERS):
        folder.mkdir(parents=True)
    base = scratch.choose_base()
    node.held.append(scratch.create(base))
    told: Dict[str, Any] = {"version": 1, "base": base, "scratch": str(node.scratch_folder())}
    if "container" in SETTINGS:
        told["sparkHome"], told["examplesJar"] = container.find_spark(node.SHARED, node.scratch_folder())
    write(node.FIRST_NODE, json.dumps(told))
    if "container" in SETTINGS:
        return node.SHARED / "site"
    return Path(os.environ.get("SPARK_CONF_DIR") or node.spark_home() / "conf")


def driver_command(request: Dict[str, Any], env: Dict[str, str]) -> List[str]:
    """`env` becomes the variables to start it with."""
    own = dict(env)
    node.add_temporary_folder(own, "SPARK_SUBMIT_OPTS")
    command, outer = node.contained(list(request["command"]), own, request["cwd"], request["env"])
    env.clear()
    env.update(outer)
    return command


def stop_workers() -> None:
    """Has each node stop its worker and clear its scratch folder, which it could not once its launcher is stopped."""
    if not node.ORDERS.is_dir():
        return
    write(node.ORDERS / node.END, "")
    deadline = time.monotonic() + CLEAR_SECONDS
    while time.monotonic() < deadline:
        exited = names_in("exits")
        if all(name in exited for name in names_in(str(node.HOLDERS))):
            return
        time.sleep(TICK_SECONDS)


def clear() -> None:
    """Called once the drivers and the daemons have stopped."""
    node.release_scratch()
