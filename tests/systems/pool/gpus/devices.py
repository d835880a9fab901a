"""Notes which devices a process would use, as CUDA would find them."""

import json
import os
import socket
import uuid
from typing import Any, Sequence


def note(folder: str, numbers: Sequence[int], **facts: Any) -> None:
    """`numbers` are those that the process hands to its framework."""
    mask = os.environ.get("CUDA_VISIBLE_DEVICES")
    visible = ["0", "1", "2", "3"] if mask is None else mask.split(",")
    devices = [visible[number] if number < len(visible) else "missing" for number in numbers]
    with open(os.path.join(folder, uuid.uuid4().hex), "w") as file:
        json.dump({"node": socket.gethostname(), "devices": devices, "mask": mask, **facts}, file)
