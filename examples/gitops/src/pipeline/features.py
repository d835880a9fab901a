"""Makes a table of the readings that have a temperature. Usage: features READINGS"""

import sys

import sparkyard_job
from pyspark.sql import SparkSession

with SparkSession.builder.getOrCreate() as spark:
    readings = spark.read.csv(sys.argv[1], "temperature double, load double", header=True)
    # In one order, the same readings make the same table, and the later steps need not run.
    table = readings.dropna(subset="temperature").coalesce(1).sortWithinPartitions("temperature", "load")
    table.write.parquet(sparkyard_job.output("table"))
    sparkyard_job.report(rows=table.count())
