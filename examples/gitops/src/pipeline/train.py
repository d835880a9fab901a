"""Fits the load as a polynomial of the temperature. Usage: train TABLE"""

import json
import sys
from pathlib import Path

import numpy as np
import sparkyard_job
from pyspark.sql import SparkSession

DEGREE = 1

with SparkSession.builder.getOrCreate() as spark:
    temperatures, loads = np.array(spark.read.parquet(sys.argv[1]).dropna().collect()).T
    coefficients = np.polyfit(temperatures, loads, DEGREE).tolist()
    print("coefficients:", coefficients)
    Path("model.json").write_text(json.dumps(coefficients))
    sparkyard_job.save("model.json")
    sparkyard_job.report(coefficients=coefficients)
