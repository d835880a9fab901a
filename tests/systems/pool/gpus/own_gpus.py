"""Asks for its GPUs on the driver, in tasks that follow one another, in their children, and under torchrun."""

import os
import subprocess
import sys
from typing import Any

import devices
import sparkyard_job
from pyspark import BarrierTaskContext
from pyspark.ml.torch.distributor import TorchDistributor
from pyspark.sql import SparkSession

CHILD = "import devices, sparkyard_job, sys; devices.note(sys.argv[1], sparkyard_job.gpus(), who=sys.argv[2])"
folder, tasks, processes = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])


def work(turn: int) -> Any:
    devices.note(folder, sparkyard_job.gpus(), who=f"task {turn}", pid=os.getpid())
    path = os.pathsep.join(sys.path)
    subprocess.run([sys.executable, "-c", CHILD, folder, f"child {turn}"], env={**os.environ, "PYTHONPATH": path})
    BarrierTaskContext.get().barrier()
    return []


def train() -> None:
    devices.note(folder, sparkyard_job.gpus(), who="torchrun")


context = SparkSession.builder.getOrCreate().sparkContext
devices.note(folder, sparkyard_job.gpus(), who="driver")
for turn in (1, 2):
    context.range(tasks, numSlices=tasks).barrier().mapPartitions(lambda _: work(turn)).collect()
if processes:
    TorchDistributor(processes, False).run(train)
