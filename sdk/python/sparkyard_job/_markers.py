"""The small files among the checkpoints. provider/spark/run/checkpoints reads the markers' names."""

from __future__ import annotations

import contextlib
import json
import re
import zlib
from typing import Any

from ._files import _DRAFT
from ._stores import _Corrupt, _store_at
from ._values import _json

_MARKER_VERSION = 1
_MARKER_NAME = re.compile(r"(\d+)\.\w+\.json")
_PROGRESS_NAME = re.compile(r"progress-(\d+)\.\w+\.json")
_DATA_NAME = re.compile(r"\w+\.\w+\.tar")


def _write_document(folder: str, name: str, document: dict[str, Any]) -> None:
    """Each name is written once, since not every store can replace a file in one step."""
    store, uri = _store_at(folder), f"{folder}/{name}"
    stored = {"version": _MARKER_VERSION, "crc32": _checksum_of(document), "content": document}
    try:
        with store.writing(uri + _DRAFT) as file:
            file.write(_json(stored).encode())
        store.rename(uri + _DRAFT, uri)
    except BaseException:
        with contextlib.suppress(Exception):
            store.remove(uri + _DRAFT)
        raise
    store.flush_folder(folder)


def _read_document(uri: str) -> dict[str, Any]:
    """Its checksum vouches for its fields."""
    with _store_at(uri).reading(uri) as (file, size):
        text = b"".join(iter(lambda: file.read(size), b""))
    with contextlib.suppress(KeyError, TypeError, ValueError):
        stored = json.loads(text)
        if stored["version"] > _MARKER_VERSION:
            raise RuntimeError(f"sparkyard_job: {uri} was written by a newer sparkyard. Upgrade this one.")
        if stored["crc32"] == _checksum_of(stored["content"]):
            return dict(stored["content"])
    raise _Corrupt("it is not as it was written")


def _checksum_of(document: dict[str, Any]) -> int:
    return zlib.crc32(_json(document).encode())


class _Marker:
    """Written last, it makes a checkpoint of a data file."""

    def __init__(self, folder: str, file: str, document: dict[str, Any], is_earlier: bool) -> None:
        self.folder = folder
        self.uri = f"{folder}/{file}"
        self.number = int(file.partition(".")[0])
        # Whether an earlier launch has made it.
        self.is_earlier = is_earlier
        self.name: str = document["name"]
        # The name that `restore` had first asked for it by, if it had.
        self.series: str | None = document["series"]
        self.rank = tuple(document["rank"])
        self.data = f"{folder}/{document['data']}"
        self.size: int = document["size"]
        self.crc32: int = document["crc32"]
        self.progress: dict[str, Any] = document["progress"]
        self.readers = 0
        self.is_damaged = False
