"""How a run's documents leave the driver. provider/spark/run/journal is the other end."""

from __future__ import annotations

import base64
import os
import zlib
from typing import Any

from ._jvm import _hadoop, _rename_over

# A longer line of a container's log may be cut by other output.
_PIECE_LENGTH = 3000


class _Post:
    """Sends a run's documents to where sparkyard looks: a folder on this machine, one of Hadoop's, or the output."""

    def __init__(self, run_id: str, folder: str | None) -> None:
        self.run_id = run_id
        self.folder = folder
        self.is_local = folder is not None and folder.startswith("/")
        self.needs_jvm = folder is not None and not self.is_local
        self.in_hadoop: tuple[Any, Any, Any] | None = None

    def send(self, name: str, text: str) -> None:
        if self.folder is None:
            return self.print(name, text)
        if self.is_local:
            with open(f"{self.folder}/{name}.new", "w", encoding="ascii") as file:
                file.write(text)
            return os.replace(file.name, f"{self.folder}/{name}")
        self.in_hadoop = self.in_hadoop or _hadoop(self.folder)
        classes, store, folder = self.in_hadoop
        draft, path = classes.Path(folder, f"{name}.new"), classes.Path(folder, name)
        stream = store.create(draft, True)
        stream.write(bytearray(text, "ascii"))
        stream.close()
        if not _rename_over(store, draft, path):
            # The reader takes the draft while there is nothing else.
            store.delete(path, False)
            if not store.rename(draft, path):
                raise OSError(f"sparkyard_job: {path.toString()} could not be written.")

    def print(self, name: str, text: str) -> None:
        packed = base64.b64encode(zlib.compress(text.encode())).decode()
        pieces = [packed[at : at + _PIECE_LENGTH] for at in range(0, len(packed), _PIECE_LENGTH)]
        for number, piece in enumerate(pieces, 1):
            os.write(1, f"[sparkyard {self.run_id} {name} {number}/{len(pieces)} {piece}]\n".encode())
