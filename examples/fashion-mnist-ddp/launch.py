"""The driver: reads Fashion-MNIST, and has TorchDistributor start `training.train` on each executor."""

import argparse

from pyspark.ml.torch.distributor import TorchDistributor
from pyspark.sql import SparkSession

from training import train

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data", required=True, help="the folder of the four uncompressed IDX files")
parser.add_argument("--epochs", type=int, required=True)
parser.add_argument("--processes", type=int, default=2)
args = parser.parse_args()

spark = SparkSession.builder.getOrCreate()
# The data is small enough to travel with the function.
files = {uri.rsplit("/", 1)[1]: content for uri, content in spark.sparkContext.binaryFiles(args.data).collect()}
has_gpus = spark.conf.get("spark.task.resource.gpu.amount", None) is not None

TorchDistributor(args.processes, local_mode=False, use_gpu=has_gpus).run(train, files, args.epochs)
spark.stop()
