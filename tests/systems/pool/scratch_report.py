"""Shuffles, and reports where the driver and the tasks have their Python and their temporary files."""

import json
import os
import socket
import sys
import time

from pyspark import SparkContext, SparkFiles, TaskContext


def place() -> tuple:
    return socket.gethostname(), sys.prefix, os.environ.get("IN_CONTAINER")


def report(_: int) -> tuple:
    time.sleep(0.3)
    return (*place(), os.environ["SPARK_LOCAL_DIRS"], len(TaskContext.get().resources()["gpu"].addresses))


context = SparkContext()
tasks = set()
while len({task[0] for task in tasks}) < 2:
    tasks.update(context.parallelize(range(4), 4).map(report).distinct().collect())

with open(os.environ["SPARKYARD_RESULT_FILE"], "w") as result:
    json.dump({"driver": [*place(), SparkFiles.getRootDirectory()], "tasks": sorted(tasks)}, result)
