"""Writes to the file in its first argument what a job can see of how Spark's processes started."""

import json
import os
import re
import sys

import pyspark
from pyspark.sql import SparkSession

# The job's own, the site's, Spark's, and one that a test may ship in place of Spark's.
RESOURCES = ["own.txt", "core-site.xml", "org/apache/spark/SparkContext.class", "mapred-default.xml"]
OF_THE_AIDS = re.compile(r"-XX:(SharedArchiveFile|\+VerifySharedSpaces|\+IgnoreUnrec)|-Xlog:cds")


def is_unchecked(path):
    """Unlike the bytecode that a Python writes by itself, where it may."""
    return os.path.exists(path) and open(path, "rb").read(8)[4:] == b"\1\0\0\0"


def of_process():
    """Of this Python, and of the JVM that started it."""
    pid = os.getpid()
    while open(f"/proc/{pid}/comm").read() != "java\n":
        pid = open(f"/proc/{pid}/stat").read().rsplit(")", 1)[1].split()[1]
    words = open(f"/proc/{pid}/cmdline").read().split("\0")
    # Java writes its warnings to the standard output.
    output = f"/proc/{pid}/fd/1"
    printed = open(output).read() if os.path.isfile(output) else ""
    return {
        "flags": [word for word in words if word.startswith("-X") and not OF_THE_AIDS.match(word)],
        "pyspark": pyspark.__file__,
        "warnings": re.findall(r".*(?:\[warning\]|\[error\]|VM warning).*", printed),
        "hasClasses": "sparkyard-classes.jsa" in open(f"/proc/{pid}/maps").read(),
        "hasBytecode": is_unchecked(pyspark.__cached__ or ""),
    }


def divide(number):
    return 1 // number


session = SparkSession.builder.getOrCreate()
context = session.sparkContext
jvm = context._jvm
calls = [f"java_method('java.lang.ClassLoader', 'getSystemResource', '{name}')" for name in RESOURCES]
java = "java_method('java.lang.System', 'getProperty', 'java.specification.version')"
*first_found, executor_java = session.range(1).selectExpr(*calls, java).first()
loader = jvm.java.lang.Thread.currentThread().getContextClassLoader()
try:
    context.parallelize([0], 1).map(divide).count()
except Exception as error:
    # Without the lines of source, some of which Python cannot show from a zip.
    traceback = re.findall(r'File ".*', str(error).split("ZeroDivisionError")[0])
driver, executor = of_process(), context.parallelize([0], 1).map(lambda _: of_process()).first()
report = {
    "java": [jvm.System.getProperty("java.specification.version"), executor_java],
    "classes": [driver.pop("hasClasses"), executor.pop("hasClasses")],
    "bytecode": [driver.pop("hasBytecode"), executor.pop("hasBytecode")],
    "seen": {
        "sum": context.parallelize(range(10), 2).map(lambda number: number * number).sum(),
        "onDriver": [
            [url.toString() for url in jvm.java.util.Collections.list(loader.getResources(name))] for name in RESOURCES
        ],
        "onExecutor": first_found,
        "traceback": traceback,
        "processes": [driver, executor],
    },
}
with open(sys.argv[1], "w") as file:
    # Each application has folders of its own.
    file.write(
        re.sub(r"(application|container)_[\d_]+|filecache/\d+|[\da-f]{16}|app-[\d-]+/\d+", "*", json.dumps(report))
    )
