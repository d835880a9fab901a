"""A run's checkpoints in their store. Each is a data file, and a marker that is written once that is whole."""

from __future__ import annotations

import contextlib
import itertools
import os
import threading
import zlib
from typing import IO, Any, Callable, cast

from ._archive import _BYTES_AT_ONCE, _TAR_BLOCK, _last_block
from ._checkpoint_names import _CheckpointNames
from ._files import _DRAFT
from ._markers import _DATA_NAME, _MARKER_NAME, _PROGRESS_NAME, _Marker, _read_document, _write_document
from ._notices import _called, _warn
from ._ranks import _Ranks
from ._stores import _Corrupt, _store_at
from ._writer import _Writer

# A pool, which cannot look into every store, learns from this file that its driver has checkpointed.
_MARK_VARIABLE = "SPARKYARD_CHECKPOINT_MARK"


class _Measured:
    """Notes what a marker has to say of the bytes that are written."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.size = self.crc32 = 0
        self.end = b""

    def write(self, data: bytes) -> int:
        self.file.write(data)
        self.size += len(data)
        self.crc32 = zlib.crc32(data, self.crc32)
        self.end = (self.end + data[-_TAR_BLOCK:])[-_TAR_BLOCK:]
        return len(data)

    def flush(self) -> None:
        """Nobody reads the file before it is closed."""


class _Verified:
    """Raises in place of the last bytes of a damaged file, so that no reader takes it for whole."""

    def __init__(self, file: IO[bytes], marker: _Marker) -> None:
        self.file = file
        self.marker = marker
        self.unread = marker.size
        self.crc32 = 0
        self.error: OSError | None = None

    def read(self, size: int = -1) -> bytes:
        if self.error:
            raise self.error
        if size < 0:
            return b"".join(iter(lambda: self.read(_BYTES_AT_ONCE), b""))
        if not size or not self.unread:
            return b""
        try:
            data = self.file.read(min(size, self.unread))
            self.unread -= len(data)
            self.crc32 = zlib.crc32(data, self.crc32)
            if not data or (not self.unread and self.crc32 != self.marker.crc32):
                raise _Corrupt("its checksum has changed")
        except OSError as error:
            self.error = error
            raise
        return data

    def read_to_end(self) -> None:
        while self.read(_BYTES_AT_ONCE):
            pass


def _read_checkpoint(marker: _Marker, read: Callable[[IO[bytes]], None]) -> None:
    store = _store_at(marker.data)
    if store.kind(marker.data) is None:
        raise _Corrupt("its data is gone")
    with store.reading(marker.data) as (file, size):
        if size != marker.size:
            raise _Corrupt(f"it has {size} bytes, not {marker.size}")
        verified = _Verified(file, marker)
        try:
            read(cast("IO[bytes]", verified))
        except Exception:
            # The reader may have met damage before the checksum could show it, or a fault of its own.
            verified.read_to_end()
            raise
        verified.read_to_end()


class _Checkpoints:
    """It asks nothing of the store before the first `keep` or `restore`. After that it is the folder's only writer."""

    def __init__(self, settings: dict[str, Any], ranks: _Ranks) -> None:
        self.launch: str = settings["run"]
        self.folder: str = settings.get("checkpoints", "")
        self.restore_from: str | None = settings.get("restoreFrom")
        self.ranks = ranks
        self.names = _CheckpointNames()
        # The newest first.
        self.markers: list[_Marker] = []
        self.unreadable: list[str] = []
        self.earlier_progress: dict[str, Any] | None = None
        # The last journal that goes with the markers up to a number. A launch hands it on until it has restored one.
        self.unrestored: dict[str, Any] | None = None
        self.leftovers: list[str] = []
        self.progress_files: list[str] = []
        self.noted = ""
        # Markers and notes of progress are numbered on through all launches.
        self.numbers = itertools.count(1)
        self.is_open = self.has_folder = self.keeps_progress = False
        # A signal handler may call in while its own thread holds it.
        self.changing = threading.RLock()

    def open(self, call: str) -> None:
        if not self.folder:
            raise RuntimeError(f"sparkyard_job.{call}: the job has no place for checkpoints. Set its `artifactsDir`.")
        with self.changing:
            if not self.is_open:
                self.load()
                self.is_open = True

    def load(self) -> None:
        """A store that cannot be read raises, and leaves this object as it was."""
        folders = [folder for folder in (self.restore_from, self.folder) if folder]
        files = {folder: _store_at(folder).names(folder) for folder in folders}
        markers, documents, unreadable, last = [], [], [], 0
        for folder, file in [(each, file) for each in files for file in files[each]]:
            numbered = _MARKER_NAME.fullmatch(file) or _PROGRESS_NAME.fullmatch(file)
            if not numbered:
                continue
            last = max(last, int(numbered.group(1)))
            try:
                documents.append(_read_document(f"{folder}/{file}"))
                if numbered.re is _MARKER_NAME:
                    markers.append(_Marker(folder, file, documents[-1], is_earlier=True))
            except _Corrupt as error:
                _warn("restore", f"{folder}/{file} is damaged, and is passed over: {error}.")
                if numbered.re is _MARKER_NAME:
                    unreadable.append(f"{folder}/{file}")
        self.markers = sorted(markers, key=lambda marker: (marker.folder == self.folder, marker.number), reverse=True)
        self.unreadable = unreadable
        self.numbers = itertools.count(last + 1)
        if documents:
            newest = max(documents, key=lambda document: int(document["taken"]))
            self.earlier_progress = progress = newest["progress"]
            self.unrestored = progress["unrestored"] or {"number": last, "journal": progress["journal"]}
            self.names.go_on_from(max(documents, key=lambda document: int(document["number"]))["names"])
        own = [f"{self.folder}/{file}" for file in files[self.folder] if _is_left_by_a_write(file)]
        self.leftovers = list(set(own) - {marker.data for marker in markers})
        self.progress_files = [f"{self.folder}/{file}" for file in files[self.folder] if _PROGRESS_NAME.fullmatch(file)]

    def journal_after(self, marker: _Marker) -> dict[str, Any] | None:
        """The last that an earlier launch has left, but for launches that knew nothing of this checkpoint."""
        is_covered = self.unrestored and marker.number <= self.unrestored["number"]
        holder = self.unrestored if is_covered else self.earlier_progress
        return holder and holder["journal"]

    def remove(self, uris: list[str]) -> None:
        """What cannot be removed now is no reason to stop. A later launch tries again."""
        with contextlib.suppress(Exception):
            for uri in uris:
                _store_at(uri).remove(uri)

    def make_folder(self) -> None:
        with self.changing:
            if not self.has_folder:
                _store_at(self.folder).make_private_folder(self.folder)
                # Before anything is written, since they may be what fills the disk.
                self.remove(self.leftovers)
                self.has_folder = True

    def keep(
        self, name: str, write: Callable[[IO[bytes]], None], writer: _Writer, progress: Callable[[], dict[str, Any]]
    ) -> None:
        self.open("checkpoint")
        if not self.ranks.admits("checkpoint", name, writer):
            return
        self.make_folder()
        taken = {"progress": progress(), "taken": next(self.numbers)}
        data = f"{self.launch}.{os.urandom(8).hex()}.tar"
        try:
            with _store_at(self.folder).writing(f"{self.folder}/{data}") as file:
                measured = _Measured(file)
                write(cast("IO[bytes]", measured))
            if measured.end != _last_block(measured.size - _TAR_BLOCK):
                raise EOFError(f"sparkyard_job.checkpoint: {_called(name)} broke off before its end.")
        except BaseException:
            self.remove([f"{self.folder}/{data}"])
            raise
        with self.changing:
            if self.ranks.admits("checkpoint", name, writer):
                self.commit(name, writer, {"data": data, "size": measured.size, "crc32": measured.crc32, **taken})
            else:
                self.remove([f"{self.folder}/{data}"])

    def commit(self, name: str, writer: _Writer, fields: dict[str, Any]) -> None:
        """If this fails, the data stays: the marker may have arrived though the answer did not."""
        self.names.written.append(name)
        number = next(self.numbers)
        file = f"{number:08}.{self.launch}.json"
        whose = {"name": name, "series": self.names.own_series(name), "rank": writer.rank}
        document = {**whose, **fields, "number": number, "names": self.names.stored()}
        _write_document(self.folder, file, document)
        self.markers.insert(0, _Marker(self.folder, file, document, is_earlier=False))
        self.keeps_progress = True
        with contextlib.suppress(KeyError, OSError):
            open(os.environ[_MARK_VARIABLE], "w").close()
        for marker in self.names.outdated(self.markers):
            if not marker.readers:
                self.markers.remove(marker)
                self.remove([marker.uri, marker.data] if marker.folder == self.folder else [])
        self.remove([uri for uri in self.unreadable if uri.startswith(f"{self.folder}/")])
        self.unreadable = []

    def restore(self, name: str, read: Callable[[IO[bytes]], None], writer: _Writer) -> _Marker | None:
        self.open("restore")
        with self.changing:
            if self.restore_from and not self.markers and not self.unreadable:
                raise FileNotFoundError(
                    f"sparkyard_job.restore: the run is to go on from the checkpoints in {self.restore_from}, but the "
                    "driver sees none there. Check that it can reach that folder, or leave `resumeFrom` out."
                )
            chosen = self.names.choose(name, writer, self.markers)
            may_have_had_one = not self.markers or name in self.names.written
            damaged = [marker.data for marker in chosen] or (self.unreadable if may_have_had_one else [])
            for marker in chosen:
                marker.readers += 1
        try:
            for marker in chosen:
                if not marker.is_damaged and self.read_if_whole(marker, read):
                    return marker
        finally:
            with self.changing:
                for marker in chosen:
                    marker.readers -= 1
        if damaged:
            raise OSError(
                f"sparkyard_job.restore: no whole checkpoint is left for {_called(name)}, since {damaged[0]} is "
                "damaged. To start afresh, run `pulumi up` with --replace."
            )
        return None

    def read_if_whole(self, marker: _Marker, read: Callable[[IO[bytes]], None]) -> bool:
        try:
            _read_checkpoint(marker, read)
        except _Corrupt as error:
            marker.is_damaged = True
            _warn("restore", f"the checkpoint {marker.data} is damaged, and is passed over: {error}.")
        return not marker.is_damaged

    def note_progress(self, journal: str, progress: Callable[[], dict[str, Any]]) -> None:
        """For what is said between two checkpoints. One thread calls it at a time, with the journal's text."""
        if not self.keeps_progress or journal == self.noted:
            return
        document = {"progress": progress()}
        try:
            self.make_folder()
            with self.changing:
                number, names = next(self.numbers), self.names.stored()
            file = f"progress-{number:08}.{self.launch}.json"
            _write_document(self.folder, file, {**document, "taken": number, "number": number, "names": names})
        except Exception as error:
            return _warn("checkpoint", f"a later launch may lack the latest logged and reported values: {error}")
        self.remove(self.progress_files)
        self.progress_files, self.noted = [f"{self.folder}/{file}"], journal


def _is_left_by_a_write(file: str) -> bool:
    return file.endswith(_DRAFT) or _DATA_NAME.fullmatch(file) is not None
