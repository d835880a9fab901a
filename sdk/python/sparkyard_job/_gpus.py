"""Which GPUs a process has. A mask is a variable that hides the others; frameworks number what it leaves from 0."""

from __future__ import annotations

import os
import sys
from typing import Sequence

_CUDA_MASK, _HIP_MASK, _ROCR_MASK = "CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES"
_INTEL_MASK = "ZE_AFFINITY_MASK"
# See provider/spark/submit/gpus.
_ISOLATION_VARIABLE = "SPARKYARD_ISOLATE_GPUS"
_PCI_VENDORS = {"0x1002": "amd", "0x8086": "intel"}
_INTEL_BUILT_IN = "0000:00:02.0"
_gpus_importer = os.getpid()


def gpus() -> list[int]:
    """Returns the numbers by which a framework knows this process's GPUs, as in `torch.device("cuda", number)`.

    A task has those that Spark gave it, and each of torchrun's workers has its part of them. It may be none.
    """
    vendor = _gpu_vendor()
    visible = _visible_gpus(vendor)
    addresses = _addresses_from_spark()
    if addresses is None:
        places = list(range(_gpus_of_machine().count(vendor) if visible is None else len(visible)))
        if _is_on_executor() and os.environ.get(_ISOLATION_VARIABLE) != "all":
            places = _places_without_task(visible)
    else:
        places = _places_of(addresses, visible)
    if vendor == "intel" and visible:
        places = _intel_numbers(places, visible)
    return _part_of_local_rank(places)


def _is_in_container() -> bool:
    """Whether this is on an executor of YARN or Kubernetes."""
    return "NM_HOST" in os.environ or "SPARK_EXECUTOR_ID" in os.environ


def _is_on_executor() -> bool:
    """The tasks of local Spark are not, and have the driver's GPUs."""
    return "PYTHON_WORKER_FACTORY_SECRET" in os.environ and (_is_in_container() or "SPARK_EXECUTOR_DIRS" in os.environ)


def _addresses_from_spark() -> list[str] | None:
    """None where Spark has no say, or cannot be asked."""
    pyspark = sys.modules.get("pyspark")
    if pyspark is None:
        return None
    task = pyspark.TaskContext.get()
    # A forked child must not use its parent's connection to the JVM.
    driver = pyspark.SparkContext._active_spark_context if os.getpid() == _gpus_importer else None
    resources = task.resources() if task else driver.resources if driver else {}
    if "gpu" in resources:
        return list(resources["gpu"].addresses)
    return [] if task and _is_on_executor() else None


def _places_without_task(visible: list[str] | None) -> list[int]:
    """For a program that a task has started, which knows only its mask. TorchDistributor sets that for its workers."""
    if visible and len(visible) > 1 and "LOCAL_RANK" not in os.environ:
        raise RuntimeError(
            f"sparkyard_job.gpus: this process cannot tell which of the GPUs {','.join(visible)} are its task's. "
            "Set the job's `executors.isolateGpus` to true."
        )
    return list(range(len(visible or [])))


def _mask_entries(name: str) -> list[str] | None:
    """None where the variable hides nothing. A runtime stops at the first entry that is no device, such as -1."""
    value = os.environ.get(name)
    if value is None or (name == _INTEL_MASK and value in ("", "default")):
        return None
    entries = []
    for entry in map(str.strip, value.split(",")):
        if not (entry.replace(".", "").isdecimal() or entry.startswith(("GPU-", "MIG-"))):
            break
        entries.append(entry)
    return entries


def _visible_gpus(vendor: str) -> list[str] | None:
    """What the masks leave, as the outermost names it. None without a mask."""
    if vendor != "amd":
        return _mask_entries(_INTEL_MASK if vendor == "intel" else _CUDA_MASK)
    # HIP chooses among the devices that ROCr has left.
    outer = _mask_entries(_ROCR_MASK)
    inner = _mask_entries(_HIP_MASK if os.environ.get(_HIP_MASK) else _CUDA_MASK)
    if outer is None or inner is None:
        return inner if outer is None else outer
    choices = {**{entry: entry for entry in outer if not entry.isdecimal()}, **{str(i): e for i, e in enumerate(outer)}}
    chosen = []
    for entry in inner:
        if entry not in choices:
            break
        chosen.append(choices[entry])
    return chosen


def _places_of(addresses: Sequence[str], visible: list[str] | None) -> list[int]:
    """Where Spark's addresses are among the visible GPUs. An address is an entry of the mask, or a place in it."""
    numbers = [int(address) for address in addresses if address.isdecimal()]
    are_numbers = len(numbers) == len(addresses)
    if visible is None and are_numbers:
        return numbers
    if visible is not None:
        if len(visible) in (0, len(addresses)):
            return list(range(len(visible)))
        are_places = are_numbers and all(number < len(visible) for number in numbers)
        if all(address in visible for address in addresses) and not (are_places and _is_in_container()):
            return [visible.index(address) for address in addresses]
        if are_places:
            return numbers
    seen = "it has no mask that lists them" if visible is None else f"its mask leaves {','.join(visible)}"
    raise RuntimeError(
        f"sparkyard_job.gpus: Spark gave this process the GPUs {','.join(addresses)}, but {seen}. "
        f"Leave {_CUDA_MASK} and its like to the scheduler, and have a discovery script print numbers."
    )


def _intel_numbers(places: list[int], visible: list[str]) -> list[int]:
    """Level Zero ignores the mask's order. In its COMPOSITE mode, the tiles 0.0 and 0.1 are one device."""
    depth = 1 if os.environ.get("ZE_FLAT_DEVICE_HIERARCHY") == "COMPOSITE" else 2
    devices = [tuple(part.zfill(9) for part in entry.split(".")[:depth]) for entry in visible]
    ordered = sorted(set(devices))
    return sorted({ordered.index(devices[place]) for place in places})


def _part_of_local_rank(numbers: list[int]) -> list[int]:
    """torchrun's workers all have one mask. They get equal parts of it, or share where it has too few."""
    rank, size = os.environ.get("LOCAL_RANK", ""), os.environ.get("LOCAL_WORLD_SIZE", "")
    if not numbers or not rank.isdecimal():
        return numbers
    each = max(1, len(numbers) // int(size)) if size.isdecimal() and int(size) else 1
    first = int(rank) * each % len(numbers)
    return numbers[first : first + each]


def _gpu_vendor() -> str:
    """Slurm may set every vendor's mask, so those decide last."""
    named = os.environ.get("SPARKYARD_GPU_VENDOR") or next(iter(_gpus_of_machine()), None)
    if named:
        return named
    cuda = os.environ.get(_CUDA_MASK)
    if os.environ.get(_HIP_MASK) or os.environ.get(_ROCR_MASK, cuda) != cuda:
        return "amd"
    return "intel" if cuda is None and _INTEL_MASK in os.environ else "nvidia"


def _can_open(device: str) -> bool:
    """A cgroup leaves a device's file in sight, and refuses to open it."""
    try:
        os.close(os.open(device, os.O_RDWR))
    except OSError:
        return False
    return True


def _gpus_of_machine(root: str = "") -> list[str]:
    """The vendor of each GPU that this process may open, NVIDIA's first. It starts no GPU runtime."""
    from glob import glob

    found = ["nvidia" for device in glob(f"{root}/dev/nvidia[0-9]*") if _can_open(device)]
    for device in glob(f"{root}/dev/dri/renderD*"):
        card = os.path.realpath(f"{root}/sys/class/drm/{os.path.basename(device)}/device")
        try:
            with open(f"{card}/vendor") as file:
                vendor = _PCI_VENDORS.get(file.read().strip())
        except OSError:
            continue
        if vendor == "amd" and _can_open(f"{root}/dev/kfd") and _can_open(device):
            found.append(vendor)
        elif vendor == "intel" and not card.endswith(_INTEL_BUILT_IN) and _can_open(device):
            tiles = glob(f"{card}/tile[0-9]*") or glob(f"{card}/drm/card*/gt/gt[0-9]*")
            is_flat = os.environ.get("ZE_FLAT_DEVICE_HIERARCHY") != "COMPOSITE"
            found += [vendor] * (len(tiles) if tiles and is_flat else 1)
    return sorted(found, key=["nvidia", "amd", "intel"].index)
