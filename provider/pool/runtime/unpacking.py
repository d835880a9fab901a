"""Unpacks environments into a node's scratch folder, on the orders of spark/submit/on-nodes.sh."""

import os
import shutil
from pathlib import Path
from typing import Dict, List, Set

from folder import log, read, read_json, write
from node import ORDERS, SHARED
from process import Process
from scratch import remove_tree

# The archive, the draft, the final path, and whether the archive's own script may write that path into its files.
UNPACK = """
mkdir -p "$2" && tar -xzf "$1" --no-same-owner -C "$2" || exit
[ "$4" = False ] || "$2/bin/conda-unpack" "$3" || echo "The environment's files keep their placeholders."
mv -T "$2" "$3"
"""
LINES_OF_FAILURE = 3


class Unpacking:
    def __init__(self, node_name: str, scratch: Path) -> None:
        self.node_name = node_name
        self.folder = scratch / "environments"
        self.running: Dict[str, Process] = {}
        self.unpacked: Set[str] = set()

    def answer_file(self, name: str, ending: str) -> Path:
        return SHARED / "unpacked" / name / f"{self.node_name}.{ending}"

    def tick(self, orders: List[str]) -> None:
        for name in set(orders) - self.unpacked - set(self.running):
            # The next job removes a failure, to have it tried again.
            if not self.answer_file(name, "failed").exists():
                try:
                    self.start(name)
                except OSError as error:
                    self.fail(name, str(error))
        for name, process in list(self.running.items()):
            code = process.exit_code()
            if code is not None:
                del self.running[name]
                self.finish(name, code)

    def start(self, name: str) -> None:
        order = read_json(ORDERS / name)
        log(f"unpacking {order['archive']}")
        self.folder.mkdir(exist_ok=True)
        paths = [order["archive"], str(self.folder / f".{name}"), str(self.folder / name)]
        command = ["sh", "-c", UNPACK, "unpack", *paths, str(order["relocates"])]
        # The log is on the shared disk, since this one may fill up.
        write(self.answer_file(name, "log"), "")
        self.running[name] = Process(command, self.answer_file(name, "log"), dict(os.environ))

    def finish(self, name: str, code: int) -> None:
        said = (read(self.answer_file(name, "log")) or "").splitlines()[:LINES_OF_FAILURE]
        if code != 0:
            return self.fail(name, "\n".join(said) or f"tar exited with code {code}.")
        log("\n".join([f"unpacked {self.folder / name}", *said]))
        self.unpacked.add(name)
        self.answer_file(name, "log").rename(self.answer_file(name, "done"))

    def fail(self, name: str, cause: str) -> None:
        remove_tree(self.folder / f".{name}")
        base = self.folder.parent.parent
        free = shutil.disk_usage(str(base)).free // 2**20
        write(
            self.answer_file(name, "failed"),
            f"scratchDir: the environment could not be unpacked on {self.node_name}, where {base} has {free} MiB free. "
            f"If that is too little, name a larger disk.\n{cause}\n",
        )
