"""Sets its own mask from its addresses, as programs did that ran before there was `isolateGpus`."""

import os
import sys
from typing import Any

import devices
from pyspark import BarrierTaskContext, SparkContext

folder, tasks = sys.argv[1], int(sys.argv[2])


def work(_: Any) -> Any:
    given = os.environ.get("CUDA_VISIBLE_DEVICES")
    os.environ["CUDA_VISIBLE_DEVICES"] = ",".join(BarrierTaskContext.get().resources()["gpu"].addresses)
    devices.note(folder, [0], given=given)
    return []


SparkContext().range(tasks, numSlices=tasks).barrier().mapPartitions(work).collect()
