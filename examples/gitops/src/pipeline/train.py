"""Fits the load as a polynomial of the temperature. Usage: train TABLE"""

import json
import sys
from pathlib import Path

import numpy as np
import sparkyard_job
from pyspark.sql import SparkSession

DEGREE = 1

with SparkSession.builder.getOrCreate() as spark:
    table = spark.read.json(sys.argv[1], "temperature double, load double")
    temperatures, loads = np.array(table.dropna().collect()).T
    coefficients = np.polyfit(temperatures, loads, DEGREE).tolist()
    print("coefficients:", coefficients)
    Path("model.json").write_text(json.dumps(coefficients))
    sparkyard_job.save("model.json")
    sparkyard_job.report(coefficients=coefficients)
