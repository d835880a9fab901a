"""The names of artifacts, and what is done with this machine's files."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import stat
import zlib
from typing import Iterator

from ._notices import _LONGEST_NAME, _called, _warn

_ON_DISK = "file://"
_DRAFT = ".sparkyard-draft"
# A whole new version, for the moment in which it takes the place of the old one.
_NEXT = ".sparkyard-next"
_CHECKPOINTS_FOLDER = ".sparkyard-checkpoints"
# A file system allows 255, and a draft's name is longer than its file's.
_MOST_BYTES_IN_A_NAME = 255 - len(_DRAFT)
# Hadoop takes no colon, a lone surrogate stands for a byte that is not text, and "<{%" is a colour to Pulumi.
_UNFIT_IN_A_NAME = re.compile(r"[:\x00\ud800-\udfff]|<(?=\{%)")
# The run's record and checkpoints have the first names, and what has the others is taken for unfinished.
_RESERVED = re.compile(r"(^\.(?=sparkyard-(record|checkpoints)(/|$))|\.(?=sparkyard-(draft|next)(/|$)))", re.IGNORECASE)


def _storable(name: str) -> str:
    """A name that every store can hold. One that has to change gets a checksum, so that it stays unlike others."""

    def fits(text: str) -> bool:
        return len(text) <= _LONGEST_NAME and all(
            len(part.encode()) <= _MOST_BYTES_IN_A_NAME for part in text.split("/")
        )

    cleaned = _RESERVED.sub("_", _UNFIT_IN_A_NAME.sub("_", name))
    if cleaned == name and fits(name):
        return name
    stem, extension = os.path.splitext(cleaned)
    checksum = f"{zlib.crc32(name.encode(errors='surrogatepass')):08x}"
    return next(filter(fits, [f"{stem}-{checksum}{extension}", checksum + extension, checksum]))


def _artifact_name(call: str, given: str | os.PathLike[str]) -> str:
    name = os.fsdecode(given) if isinstance(given, os.PathLike) else given
    if not isinstance(name, str) or {"", ".", ".."} & set(name.split("/")):
        raise ValueError(f'sparkyard_job.{call}: {name!r} is not a name such as "model.pt". Give another `name`.')
    stored = _storable(name)
    if stored != name:
        _warn(call, f"{_called(name)} is saved as {stored}, since not every store can hold its name.")
    return stored


def _contents(
    call: str, path: str, inside: str = "", above: tuple[tuple[int, int], ...] = ()
) -> Iterator[tuple[str, str, os.stat_result]]:
    """A file, or a folder and all that it holds, with links followed. Each comes with its path from the top."""
    try:
        status = os.stat(path)
    except OSError as error:
        if os.path.islink(path):
            fault = f"{path} is a link to {os.readlink(path)}, which leads nowhere. Remove the link or mend it"
        elif isinstance(error, FileNotFoundError):
            fault = f"there is no {path} on this machine"
        else:
            raise
        raise FileNotFoundError(f"sparkyard_job.{call}: {fault}.") from None
    identity = status.st_dev, status.st_ino
    if identity in above:
        raise ValueError(f"sparkyard_job.{call}: {path} leads to a folder that holds it. Remove the link.")
    if not stat.S_ISDIR(status.st_mode) and not stat.S_ISREG(status.st_mode):
        raise ValueError(f"sparkyard_job.{call}: {path} is neither a file nor a folder. Move it elsewhere.")
    yield path, inside, status
    for name in sorted(os.listdir(path)) if stat.S_ISDIR(status.st_mode) else []:
        is_own = name.endswith(_DRAFT) or name == _CHECKPOINTS_FOLDER
        if not is_own and not (name == "lost+found" and os.path.ismount(path)):
            yield from _contents(call, os.path.join(path, name), f"{inside}/{name}", (*above, identity))


def _is_real_folder(path: str) -> bool:
    return os.path.isdir(path) and not os.path.islink(path)


def _remove(path: str) -> None:
    if _is_real_folder(path):
        # The copy of a read-only folder is read-only too.
        for folder, _, _ in os.walk(path):
            with contextlib.suppress(OSError):
                os.chmod(folder, 0o700)
        shutil.rmtree(path)
    elif os.path.lexists(path):
        os.remove(path)
