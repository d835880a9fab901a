"""Lists the GPUs that Spark hands to this job's tasks."""

import os
import socket
from typing import List

import sparkyard_job
from pyspark import SparkConf, SparkContext

# For AMD it is ROCR_VISIBLE_DEVICES, and for Intel ZE_AFFINITY_MASK.
MASK = "CUDA_VISIBLE_DEVICES"


def gpus_of_task(_: int) -> List[str]:
    # A training task would pass one of these numbers to its framework, as in torch.device("cuda", number).
    numbers = sparkyard_job.gpus()
    # The numbers count within the mask, which names this task's devices on the node.
    devices = os.environ[MASK].split(",")
    return [f"{socket.gethostname()}:{devices[number]}" for number in numbers]


# Without this, the first executor to start could run every task.
context = SparkContext(conf=SparkConf().set("spark.scheduler.minRegisteredResourcesRatio", "1"))
tasks = int(context.getConf().get("spark.cores.max"))
gpus = set(context.parallelize(range(tasks), tasks).flatMap(gpus_of_task).collect())
sparkyard_job.report(gpus=sorted(gpus))
