"""Runs as Spark's Python daemon, and leaves each task only its own GPUs, numbered from 0. See index.ts."""

import os
from typing import Any, Dict, List, Optional

from sparkyard_job._gpus import (
    _CUDA_MASK,
    _HIP_MASK,
    _INTEL_MASK,
    _ISOLATION_VARIABLE,
    _ROCR_MASK,
    _gpu_vendor,
    _mask_entries,
    _places_of,
    _visible_gpus,
)

MASKS = (_CUDA_MASK, _HIP_MASK, _ROCR_MASK, _INTEL_MASK)
RUNTIMES = ("/libcuda.so", "/libhsa-runtime64", "/libze_loader")


def gpus_of_executor(vendor: str) -> Optional[List[str]]:
    # Slurm may give ROCr and HIP the same list, although HIP counts among what ROCr leaves.
    inner = os.environ.get(_HIP_MASK) or os.environ.get(_CUDA_MASK)
    if vendor == "amd" and inner and inner == os.environ.get(_ROCR_MASK):
        return _mask_entries(_ROCR_MASK)
    return _visible_gpus(vendor)


def is_needed(vendor: str, addresses: List[str], visible: Optional[List[str]]) -> bool:
    """A job that did not ask for it keeps its variables, unless its library would take the wrong GPU."""
    reasons = os.environ[_ISOLATION_VARIABLE].split(",")
    if "all" in reasons:
        return True
    # TorchDistributor takes all of CUDA's mask, and knows no other.
    if "torch" in reasons and (vendor != "nvidia" or len(visible or []) > len(addresses)):
        return True
    if "xgboost" not in reasons or not visible:
        return False
    # XGBoost takes an address for a place. CUDA may show only the first of several MIG devices.
    places = [str(place) for place in _places_of(addresses, visible)]
    return places != addresses or any(entry.startswith("MIG-") for entry in visible)


def masks_for(own: List[str], vendor: str) -> Dict[str, str]:
    """The variables to set, so that a runtime sees these devices alone."""
    listed = ",".join(own) or "-1"
    first = {"amd": _ROCR_MASK, "intel": _INTEL_MASK}.get(vendor, _CUDA_MASK)
    # TorchDistributor starts a process for each entry of CUDA's mask, whatever the vendor.
    later = [_CUDA_MASK, *([_HIP_MASK] if vendor == "amd" else [])]
    present = [name for name in later if name in os.environ]
    if vendor == "amd" and present and _ROCR_MASK not in os.environ:
        return dict.fromkeys(present, listed)
    counted = ",".join(map(str, range(len(own)))) or "-1"
    return {**dict.fromkeys(present, counted), first: listed}


def has_gpu_runtime() -> bool:
    try:
        with open("/proc/self/maps", errors="replace") as maps:
            return any(library in line for line in maps for library in RUNTIMES)
    except OSError:
        return False


class Isolation:
    """A worker runs one task after another, and a task may leave its own mask behind."""

    def __init__(self) -> None:
        self.of_executor = {name: os.environ[name] for name in MASKS if name in os.environ}
        self.vendor = _gpu_vendor()
        self.last_resources: Any = None
        self.last_masks: Optional[Dict[str, str]] = None

    def apply(self, resources: Dict[str, Any]) -> None:
        """`resources` are the task's, and its addresses become the numbers that a framework wants."""
        # A task reads a command for each of its functions.
        if resources is self.last_resources:
            return
        for name in MASKS:
            os.environ.pop(name, None)
        os.environ.update(self.of_executor)

        given = resources.get("gpu")
        addresses = list(given.addresses) if given else []
        visible = gpus_of_executor(self.vendor)
        masks: Dict[str, str] = {}
        if is_needed(self.vendor, addresses, visible):
            own = addresses if visible is None else [visible[place] for place in _places_of(addresses, visible)]
            masks = masks_for(own, self.vendor)
            if given:
                resources["gpu"] = type(given)(given.name, [str(number) for number in range(len(addresses))])
        if self.last_masks not in (None, masks) and has_gpu_runtime():
            raise RuntimeError(
                "sparkyard: this Python worker has run a task with other GPUs, and a GPU runtime reads its mask only "
                'once. Set conf["spark.python.worker.reuse"] to false.'
            )
        os.environ.update(masks)
        self.last_resources, self.last_masks = resources, masks


def isolate_tasks(isolation: Isolation) -> None:
    """A worker reads a command once it knows its task, and before it imports anything of the job's."""
    from pyspark import TaskContext, worker

    read_command = worker.read_command

    def isolate_and_read(*args: Any, **kwargs: Any) -> Any:
        task = TaskContext.get()
        if task:
            isolation.apply(task.resources())
        return read_command(*args, **kwargs)

    worker.read_command = isolate_and_read


def main() -> None:
    from pyspark import daemon

    isolation, serve = Isolation(), daemon.worker

    def serve_first_task(*args: Any, **kwargs: Any) -> Any:
        # Only after the fork, since the worker's imports may start threads.
        isolate_tasks(isolation)
        daemon.worker = serve
        return serve(*args, **kwargs)

    daemon.worker = serve_first_task
    daemon.manager()


if __name__ == "__main__":
    main()
