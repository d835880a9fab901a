"""Trains as TorchDistributor's guide says, on the device that LOCAL_RANK numbers."""

import os
import sys

import devices
from pyspark import cloudpickle
from pyspark.ml.torch.distributor import TorchDistributor
from pyspark.sql import SparkSession


def train(folder: str) -> None:
    rank, size = int(os.environ["RANK"]), int(os.environ["WORLD_SIZE"])
    devices.note(folder, [int(os.environ["LOCAL_RANK"])], rank=rank, size=size)


cloudpickle.register_pickle_by_value(devices)
SparkSession.builder.getOrCreate()
TorchDistributor(num_processes=int(sys.argv[2]), local_mode=False, use_gpu=True).run(train, sys.argv[1])
