"""Runs the GPU daemon's code for each case on standard input, with a stand-in for pyspark's contexts."""

import json
import os
import sys
from collections import namedtuple
from types import SimpleNamespace

Resource = namedtuple("Resource", "name addresses")
request = json.load(sys.stdin)


def start_worker(case):
    code = {"__name__": "sparkyard_gpus"}
    exec(compiled, code)
    in_machine = code["_gpus_of_machine"]
    code["_gpus_of_machine"] = lambda: in_machine(case.get("root", "/nonexistent"))
    code["has_gpu_runtime"] = lambda: case.get("hasRuntime", False)
    os.environ.clear()
    os.environ.update(case["env"])
    return code["gpus"], code["Isolation"]() if "SPARKYARD_ISOLATE_GPUS" in os.environ else None


def enter(task=None, driver=None):
    sys.modules["pyspark"] = SimpleNamespace(
        TaskContext=SimpleNamespace(get=lambda: task), SparkContext=SimpleNamespace(_active_spark_context=driver)
    )


def run_task(gpus, isolation, addresses):
    resources = {"gpu": Resource("gpu", addresses)} if addresses else {}
    enter(task=SimpleNamespace(resources=lambda: resources))
    for _ in range(2 if isolation else 0):
        isolation.apply(resources)
    seen = {"gpus": gpus(), "env": dict(os.environ), "addresses": resources["gpu"].addresses if addresses else []}
    if isolation:
        enter()
        seen["child"] = gpus() if os.environ["SPARKYARD_ISOLATE_GPUS"] == "all" else None
        # As TorchDistributor does without use_gpu.
        os.environ["CUDA_VISIBLE_DEVICES"] = ""
    return seen


def run(case):
    gpus, isolation = start_worker(case)
    try:
        if "tasks" in case:
            return [run_task(gpus, isolation, addresses) for addresses in case["tasks"]]
        enter(driver="driver" in case and SimpleNamespace(resources={"gpu": Resource("gpu", case["driver"])}))
        return gpus()
    except RuntimeError as error:
        return str(error)


compiled = compile(request["source"], "sparkyard_gpus.py", "exec")
json.dump([run(case) for case in request["cases"]], sys.stdout)
