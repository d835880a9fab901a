"""Predicts the load where it was not measured. Usage: predict TABLE MODEL"""

import json
import sys

import sparkyard_job
from pyspark.sql import SparkSession, functions

with SparkSession.builder.getOrCreate() as spark:
    gaps = spark.read.parquet(sys.argv[1]).where("load is null")
    load = functions.lit(0.0)
    for coefficient in json.loads(spark.read.text(sys.argv[2]).first().value):
        load = load * gaps.temperature + coefficient
    gaps.withColumn("load", load).write.csv(sparkyard_job.output("predictions"))
