"""The few things that the driver does in a store: on its own disks, or through its JVM. Paths are URIs."""

from __future__ import annotations

import contextlib
import functools
import os
import shutil
import stat
import tempfile
from typing import IO, Any, Iterator, Union, cast

from ._files import _ON_DISK, _remove
from ._jvm import _context, _hadoop, _has_had_context, _rename_over, _spark

_STAGED_BYTES = 4 * 1024 * 1024
_JVM_BUFFER_BYTES = 128 * 1024
# HDFS's client otherwise makes a new array for each packet, and that garbage grows the heap by hundreds of megabytes.
# Clients with one context share the first one's choice.
_REUSING_PACKETS = {"dfs.client.write.byte-array-manager.enabled": "true", "dfs.client.context": "sparkyard"}


def _path_of(uri: str) -> str:
    return uri[len(_ON_DISK) :]


def _mode_beside(parent_mode: int) -> int:
    """For a folder that the owner of its parent, another user, has to empty. As open as the parent, if that will do."""
    return parent_mode & 0o777 | 0o700 if parent_mode & 0o022 else 0o777


def _exchange(one: str, other: str) -> bool:
    """Swaps two paths in one step, where the system and the disk can."""
    try:
        import ctypes

        working_directory, exchange = -100, 2
        paths = working_directory, os.fsencode(one), working_directory, os.fsencode(other)
        return bool(ctypes.CDLL(None).renameat2(*paths, exchange) == 0)
    except (ImportError, AttributeError, OSError):
        return False


class _DiskStore:
    renames_at_once = True

    def kind(self, uri: str) -> str | None:
        try:
            return "folder" if stat.S_ISDIR(os.stat(_path_of(uri)).st_mode) else "file"
        except (FileNotFoundError, NotADirectoryError):
            return None

    def names(self, uri: str) -> list[str]:
        return os.listdir(_path_of(uri)) if self.kind(uri) else []

    def remove(self, uri: str) -> None:
        _remove(_path_of(uri))

    def rename(self, source: str, target: str) -> None:
        os.rename(_path_of(source), _path_of(target))

    def replace(self, source: str, target: str) -> bool:
        """Says whether that could be done in one step. It may leave the old version at `source`."""
        if "folder" in (self.kind(source), self.kind(target)):
            return _exchange(_path_of(source), _path_of(target))
        self.rename(source, target)
        return True

    def upload(self, source: str, uri: str) -> None:
        os.makedirs(os.path.dirname(_path_of(uri)), exist_ok=True)
        if os.path.isdir(source):
            shutil.copytree(source, _path_of(uri))
        else:
            shutil.copyfile(source, _path_of(uri))

    def copy(self, source: str, target: str) -> None:
        _store_at(target).upload(_path_of(source), target)

    def make_private_folder(self, uri: str) -> None:
        path = _path_of(uri)
        os.makedirs(path, 0o700, exist_ok=True)
        parent = os.stat(os.path.dirname(path))
        if parent.st_uid == os.stat(path).st_uid:
            return
        with contextlib.suppress(OSError):
            return os.chown(path, parent.st_uid, -1)
        with contextlib.suppress(OSError):
            os.chown(path, -1, parent.st_gid)
        with contextlib.suppress(OSError):
            os.chmod(path, _mode_beside(parent.st_mode))

    def flush_folder(self, uri: str) -> None:
        """So that a machine that loses power does not keep a later removal and forget a rename."""
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            folder = os.open(_path_of(uri), os.O_RDONLY)
            stack.callback(os.close, folder)
            os.fsync(folder)

    @contextlib.contextmanager
    def writing(self, uri: str) -> Iterator[IO[bytes]]:
        """A new file, which only its owner can read."""
        with open(_path_of(uri), "xb", opener=functools.partial(os.open, mode=0o600)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())

    @contextlib.contextmanager
    def reading(self, uri: str) -> Iterator[tuple[IO[bytes], int]]:
        """A file and its size."""
        with open(_path_of(uri), "rb") as file:
            yield file, os.fstat(file.fileno()).st_size


class _Staged:
    """A stream of the JVM. Py4J is far too slow for bytes, so they pass through a small file that both have open.

    Unlike a pipe, that leaves neither side waiting if the other dies, or if a forked child has it open too.
    """

    def __init__(self, stream: Any, stack: contextlib.ExitStack, unread: int | None = None) -> None:
        """`unread` is the size of a stream that is to be read."""
        jvm = _spark()._jvm
        io, self.copy = jvm.java.io, jvm.org.apache.commons.io.IOUtils.copyLarge
        self.stream = stream
        self.unread = unread or 0
        self.at = self.filled = 0
        self.descriptor, path = tempfile.mkstemp(prefix="sparkyard-")
        stack.callback(os.close, self.descriptor)
        try:
            self.file = io.RandomAccessFile(path, "rw")
        finally:
            os.remove(path)
        stack.callback(_close_quietly, self.file)
        if unread is None:
            self.buffered = io.BufferedInputStream(io.FileInputStream(self.file.getFD()), _JVM_BUFFER_BYTES)
        else:
            self.buffered = io.BufferedOutputStream(io.FileOutputStream(self.file.getFD()), _JVM_BUFFER_BYTES)

    def move(self, source: Any, target: Any, count: int) -> None:
        with _java_errors():
            self.file.seek(0)
            if self.copy(source, target, 0, count) != count:
                raise OSError("sparkyard_job: a file ended early on its way through the driver's JVM.")

    def write(self, data: bytes) -> int:
        rest = memoryview(data)
        while rest:
            written = os.pwrite(self.descriptor, rest[: _STAGED_BYTES - self.filled], self.filled)
            self.filled, rest = self.filled + written, rest[written:]
            if self.filled == _STAGED_BYTES:
                self.flush()
        return len(data)

    def flush(self) -> None:
        # The JVM reads ahead.
        os.ftruncate(self.descriptor, self.filled)
        self.move(self.buffered, self.stream, self.filled)
        self.filled = 0

    def read(self, size: int) -> bytes:
        if self.at == self.filled and self.unread:
            count = min(self.unread, _STAGED_BYTES)
            self.move(self.stream, self.buffered, count)
            with _java_errors():
                self.buffered.flush()
            self.at, self.filled, self.unread = 0, count, self.unread - count
        data = os.pread(self.descriptor, min(size, self.filled - self.at), self.at)
        self.at += len(data)
        return data


class _Corrupt(OSError):
    """Says why a stored file is not what was written."""


@contextlib.contextmanager
def _java_errors() -> Iterator[None]:
    """Py4J's errors cannot be sent to a worker, and hide the cause among a hundred lines."""
    try:
        yield
    except Exception as error:
        cause = getattr(error, "java_exception", None)
        if cause is None:
            raise
        text = cause.toString().partition("\n")[0]
        kind = _Corrupt if text.startswith("org.apache.hadoop.fs.ChecksumException") else OSError
        raise kind(f"sparkyard_job: {text}") from error


def _close_quietly(stream: Any) -> None:
    with contextlib.suppress(Exception):
        stream.close()


class _HadoopStore:
    def __init__(self, uri: str, is_shared: bool) -> None:
        # Once Spark has stopped, only the shared file system has the settings that the script gave it.
        is_tuned = uri.startswith("hdfs:") and (not is_shared or _context() is not None)
        with _java_errors():
            self.classes, self.files, _ = _hadoop(uri, False, _REUSING_PACKETS) if is_tuned else _hadoop(uri, is_shared)
        self.path = self.classes.Path
        # S3 renames by copying each object.
        self.renames_at_once = not uri.startswith("s3")

    @_java_errors()
    def kind(self, uri: str) -> str | None:
        if not self.files.exists(self.path(uri)):
            return None
        return "folder" if self.files.isDirectory(self.path(uri)) else "file"

    @_java_errors()
    def names(self, uri: str) -> list[str]:
        return [each.getPath().getName() for each in self.files.listStatus(self.path(uri))] if self.kind(uri) else []

    @_java_errors()
    def remove(self, uri: str) -> None:
        self.files.delete(self.path(uri), True)

    @_java_errors()
    def rename(self, source: str, target: str) -> None:
        if not self.files.rename(self.path(source), self.path(target)):
            raise OSError(f"sparkyard_job: {target} could not be written.")

    @_java_errors()
    def replace(self, source: str, target: str) -> bool:
        are_files = self.kind(source) == self.kind(target) == "file"
        return are_files and _rename_over(self.files, self.path(source), self.path(target))

    @_java_errors()
    def upload(self, source: str, uri: str) -> None:
        jvm = _spark()._jvm
        if self.renames_at_once or os.path.isdir(source):
            self.classes.FileUtil.copy(
                jvm.java.io.File(source), self.files, self.path(uri), False, self.files.getConf()
            )
            return
        # S3 replaces an object when its stream is closed, which Hadoop's own copy does after a failure too.
        with contextlib.closing(jvm.java.io.FileInputStream(source)) as file:
            stream = self.files.create(self.path(uri), True)
            try:
                jvm.org.apache.commons.io.IOUtils.copyLarge(file, stream)
            except BaseException:
                with contextlib.suppress(Exception):
                    stream.abort()
                raise
        stream.close()

    @_java_errors()
    def copy(self, source: str, target: str) -> None:
        other = _store_at(target)
        if isinstance(other, _DiskStore):
            self.files.copyToLocalFile(False, self.path(source), self.path(target), True)
        else:
            ends = self.files, self.path(source), other.files, self.path(target)
            self.classes.FileUtil.copy(*ends, False, self.files.getConf())

    def permission(self, mode: int) -> Any:
        return self.classes.permission.FsPermission(f"{mode:o}")

    @_java_errors()
    def make_private_folder(self, uri: str) -> None:
        if not self.renames_at_once:
            return
        path = self.path(uri)
        self.files.mkdirs(path.getParent())
        self.files.mkdirs(path, self.permission(0o700))
        parent = self.files.getFileStatus(path.getParent())
        if parent.getOwner() != self.files.getFileStatus(path).getOwner():
            with contextlib.suppress(Exception):
                self.files.setPermission(path, self.permission(_mode_beside(parent.getPermission().toShort())))

    def flush_folder(self, uri: str) -> None:
        """A rename has been made to last by the time it returns."""

    @contextlib.contextmanager
    def writing(self, uri: str) -> Iterator[IO[bytes]]:
        with _java_errors(), contextlib.ExitStack() as stack:
            stream = self.files.create(self.path(uri), False)
            stack.callback(_close_quietly, stream)
            self.files.setPermission(self.path(uri), self.permission(0o600))
            staged = _Staged(stream, stack)
            yield cast("IO[bytes]", staged)
            staged.flush()
            stream.close()

    @contextlib.contextmanager
    def reading(self, uri: str) -> Iterator[tuple[IO[bytes], int]]:
        with _java_errors(), contextlib.ExitStack() as stack:
            size = self.files.getFileStatus(self.path(uri)).getLen()
            stream = self.files.open(self.path(uri))
            stack.callback(_close_quietly, stream)
            yield cast("IO[bytes]", _Staged(stream, stack, size)), size


_Store = Union[_DiskStore, _HadoopStore]


@functools.lru_cache(maxsize=None)
def _hadoop_store(root: str, is_shared: bool) -> _HadoopStore:
    return _HadoopStore(root, is_shared)


def _store_at(uri: str) -> _Store:
    if uri.startswith(_ON_DISK):
        return _DiskStore()
    # A script that has not started Spark may have yet to give it the store's keys.
    return _hadoop_store("/".join(uri.split("/")[:3]) + "/", _has_had_context())
