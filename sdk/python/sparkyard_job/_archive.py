"""A file or a folder as one stream, which `tar` can read too."""

from __future__ import annotations

import contextlib
import os
import socket
import stat
import tempfile
import zlib
from typing import IO, Iterator, cast

from ._files import _CHECKPOINTS_FOLDER, _DRAFT, _contents, _is_real_folder, _remove

_TAR_BLOCK = 512
_BYTES_AT_ONCE = 1024 * 1024
_TOP_ENTRY = "checkpoint"


def _last_block(bytes_before: int) -> bytes:
    """It follows tar's own end, which is only zeros, as a stream that broke off may be too."""
    return f"sparkyard archive 1, {bytes_before} bytes".encode().ljust(_TAR_BLOCK, b"\0")


def _pack(path: str, stream: IO[bytes], call: str = "checkpoint") -> None:
    """Links are followed. `stream.write` has to take all that it is given."""
    # Importing it takes longer than importing all of this module.
    import tarfile

    length = 0
    for source, inside, status in _contents(call, path):
        entry = tarfile.TarInfo(_TOP_ENTRY + inside)
        entry.mode, entry.mtime = status.st_mode & 0o777, status.st_mtime
        is_folder = stat.S_ISDIR(status.st_mode)
        entry.type, entry.size = (tarfile.DIRTYPE, 0) if is_folder else (tarfile.REGTYPE, status.st_size)
        header = entry.tobuf(tarfile.PAX_FORMAT, "utf-8", "surrogateescape")
        stream.write(header)
        if entry.size:
            _pack_file(call, source, entry.size, stream)
        length += len(header) + entry.size + -entry.size % _TAR_BLOCK
    stream.write(bytes(2 * _TAR_BLOCK) + _last_block(length + 2 * _TAR_BLOCK))


def _pack_file(call: str, source: str, size: int, stream: IO[bytes]) -> None:
    with open(source, "rb") as file:
        left = size
        while left:
            piece = file.read(min(left, _BYTES_AT_ONCE))
            if not piece:
                raise OSError(f"sparkyard_job.{call}: {source} shrank while it was read. Finish writing it first.")
            stream.write(piece)
            left -= len(piece)
    if size % _TAR_BLOCK:
        stream.write(bytes(-size % _TAR_BLOCK))


class _ExactReader:
    """Raises at an early end, which tarfile would take for the proper one."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream = stream
        self.position = 0

    def tell(self) -> int:
        return self.position

    def read(self, size: int) -> bytes:
        pieces = []
        while size:
            pieces.append(self.stream.read(size))
            if not pieces[-1]:
                raise EOFError("sparkyard_job: the files broke off before their end.")
            size -= len(pieces[-1])
            self.position += len(pieces[-1])
        return b"".join(pieces)


def _extract(stream: IO[bytes], folder: str) -> None:
    """It makes only files and folders, so no entry can lead out of `folder` by a link."""
    import tarfile

    reader = _ExactReader(stream)
    for entry in tarfile.TarFile(fileobj=cast("IO[bytes]", reader), encoding="utf-8"):
        parts = entry.name.split("/")
        if parts[0] != _TOP_ENTRY or ".." in parts or not (entry.isdir() or entry.isreg()):
            raise ValueError(f"sparkyard_job: the files are damaged, at the entry {entry.name!r}.")
        target = os.path.join(folder, *parts)
        if entry.isdir():
            os.mkdir(target)
            os.chmod(target, entry.mode & 0o777 | 0o700)
            continue
        with open(target, "xb") as file:
            for start in range(0, entry.size, _BYTES_AT_ONCE):
                file.write(reader.read(min(entry.size - start, _BYTES_AT_ONCE)))
        reader.read(-entry.size % _TAR_BLOCK)
        os.chmod(target, entry.mode & 0o777)
        os.utime(target, (entry.mtime, entry.mtime))
    reader.read(_TAR_BLOCK)
    if _last_block(reader.position) != reader.read(_TAR_BLOCK):
        raise ValueError("sparkyard_job: the files are damaged, at their end.")


def _unpack(stream: IO[bytes], path: str) -> None:
    """Leaves `path` as it was unless the stream is whole. Several processes may unpack to one path at once."""
    path = os.path.abspath(path)
    # A link to a folder often leads to a larger disk.
    path = os.path.realpath(path) if os.path.isdir(path) else path
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with _draft_folder_for(path) as draft:
        _extract(stream, draft)
        new = os.path.join(draft, _TOP_ENTRY)
        holds_script = _holds_working_directory(path)
        if not os.path.isdir(new) and os.path.isdir(path) and (holds_script or draft.startswith(path + "/")):
            fault = f"the checkpoint is a file, and the folder {path} cannot make way for it"
            raise IsADirectoryError(f"sparkyard_job.restore: {fault}. Give the path of a file.")
        _move_over(new, path, keeps_others=holds_script)


def _holds_working_directory(path: str) -> bool:
    try:
        return os.path.join(os.getcwd(), "").startswith(os.path.join(path, ""))
    except FileNotFoundError:
        return False


@contextlib.contextmanager
def _draft_folder_for(path: str) -> Iterator[str]:
    """Beside `path`, or inside it if that is a mount point or its parent cannot be written."""
    import fcntl

    parent = os.path.dirname(path)
    # A shared disk may show a lock to its own machine only.
    prefix = f".restore-{zlib.crc32(socket.gethostname().encode()):08x}-"
    draft = tempfile.mkdtemp(_DRAFT, prefix, path if os.path.isdir(path) else parent)
    with contextlib.suppress(OSError):
        beside = os.path.join(parent, os.path.basename(draft))
        os.rename(draft, beside)
        draft = beside
    _remove_abandoned(os.path.dirname(draft), prefix)
    lock = os.open(draft, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_SH)
        yield draft
    finally:
        with contextlib.suppress(OSError):
            _remove(draft)
        os.close(lock)


def _remove_abandoned(folder: str, prefix: str) -> None:
    """The drafts of processes that were killed. A living one locks its draft before it puts anything there."""
    import fcntl

    for name in os.listdir(folder) if os.access(folder, os.R_OK) else []:
        draft = os.path.join(folder, name)
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            if name.startswith(prefix) and name.endswith(_DRAFT) and os.listdir(draft):
                lock = os.open(draft, os.O_RDONLY)
                stack.callback(os.close, lock)
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                _remove(draft)


def _move_over(new: str, old: str, keeps_others: bool) -> None:
    """File by file, so that a folder stays the one that processes are in, and no reader misses a file."""
    if not os.path.isdir(new):
        if _is_real_folder(old):
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                _remove(old)
        return os.replace(new, old)
    if not _is_real_folder(old):
        with contextlib.suppress(OSError):
            os.remove(old)
        try:
            return os.rename(new, old)
        except OSError:
            # Another process may have been quicker.
            if not _is_real_folder(old):
                raise
    if not os.access(old, os.W_OK):
        os.chmod(old, os.stat(old).st_mode | 0o700)
    names = set(os.listdir(new))
    for name in names:
        _move_over(os.path.join(new, name), os.path.join(old, name), keeps_others)
    for name in set() if keeps_others else set(os.listdir(old)) - names - {"lost+found", _CHECKPOINTS_FOLDER}:
        if not name.endswith(_DRAFT):
            with contextlib.suppress(FileNotFoundError):
                _remove(os.path.join(old, name))
