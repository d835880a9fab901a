"""A batch job's private folder on a node's own disk. Whoever uses it holds a lock, which no kill leaves behind."""

import contextlib
import fcntl
import glob
import os
import re
import secrets
import shutil
import socket
from pathlib import Path
from typing import List, Match, Optional

from fault import Fault
from folder import SETTINGS
from folder import utf8

HOST = socket.gethostname()
# With the host in its name, a folder on a shared disk is left to its own node, where its lock can be trusted.
NAME_START = f"sparkyard-v1-{HOST.split('.')[0]}-"
VARIABLE = re.compile(r"\$(?:([A-Za-z_]\w*)|\{([A-Za-z_]\w*)(?::-([^${}]*))?\})", re.ASCII)
LEAST_FREE_BYTES = 16 * 2**20


class UnsetVariable(Fault):
    pass


def expand(template: str) -> str:
    def value_of(found: Match[str]) -> str:
        name = found.group(1) or found.group(2)
        value: Optional[str] = os.environ.get(name) or found.group(3)
        if value is None:
            raise UnsetVariable(f"scratchDir: ${name} is not set on {HOST}. Set it in `setup`, or name another folder.")
        return value

    return VARIABLE.sub(value_of, os.path.expanduser(os.fsdecode(utf8(template))))


def defect_of(base: str) -> Optional[str]:
    if not os.path.isabs(base):
        return "it is not a full path"
    if re.search(r'[,:"\\\n]', base):
        return "Spark takes no path with a comma, colon, double quote or backslash"
    if not os.path.isdir(base):
        return None
    if not os.access(base, os.W_OK | os.X_OK):
        return "you may not write to it"
    disk = os.statvfs(base)
    # The JVM loads its compression libraries from there.
    if disk.f_flag & os.ST_NOEXEC:
        return "it is mounted with noexec"
    if disk.f_bavail * disk.f_frsize < LEAST_FREE_BYTES and disk.f_blocks > 0:
        return f"it is full ({disk.f_bavail * disk.f_frsize // 2**20} MiB are free)"
    return None


def choose_base(of_first_node: Optional[str] = None) -> str:
    """A task of pbsdsh may lack variables that the job script has."""
    if "scratchDir" not in SETTINGS:
        given = os.environ.get("TMPDIR", "")
        return given if os.path.isdir(given) and not defect_of(given) else "/tmp"
    try:
        return expand(SETTINGS["scratchDir"])
    except UnsetVariable:
        if of_first_node is None:
            raise
        return of_first_node


def lock(folder: Path, kind: int) -> int:
    file = os.open(str(folder / "lock"), os.O_RDWR | os.O_CREAT, 0o600)
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except OSError:
        os.close(file)
        raise
    return file


def remove_tree(folder: Path) -> None:
    shutil.rmtree(str(folder), ignore_errors=True)
    # What is left lies in folders that were made read-only.
    for parent, names, _ in os.walk(str(folder)):
        for path in (os.path.join(parent, name) for name in names):
            with contextlib.suppress(OSError):
                if not os.path.islink(path):
                    os.chmod(path, 0o700)
    shutil.rmtree(str(folder), ignore_errors=True)


def remove_if_unused(folder: Path) -> None:
    with contextlib.suppress(OSError):
        if not folder.is_symlink() and folder.stat().st_uid == os.getuid():
            os.close(lock(folder, fcntl.LOCK_EX))
            remove_tree(folder)


def batch_job_number() -> str:
    """As a pattern. Sites name folders after it."""
    given = os.environ.get("SLURM_JOB_ID") or os.environ["PBS_JOBID"]
    return rf"(?<!\d){re.escape(given.split('.')[0])}(?!\d)"


def sweep(base: str) -> None:
    """Removes what this user's killed batch jobs left on this node."""
    for place in {base, os.environ.get("TMPDIR") or "/tmp", "/tmp"}:
        of_any_job = "[0-9]*".join(map(glob.escape, re.split(batch_job_number(), place)))
        for path in glob.glob(os.path.join(of_any_job, glob.escape(NAME_START) + "[0-9a-f]" * 8)):
            remove_if_unused(Path(path))


class Scratch:
    """One process's hold on the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.file: Optional[int] = None
        self.is_own = False
        self.made_for_job: List[Path] = []
        # On a disk without locks, nobody can take it for unused either.
        with contextlib.suppress(OSError):
            self.file = lock(folder, fcntl.LOCK_SH)

    def release(self) -> None:
        if self.file is not None:
            os.close(self.file)
            self.file = None
        (remove_tree if self.is_own else remove_if_unused)(self.folder)
        for folder in self.made_for_job:
            with contextlib.suppress(OSError):
                folder.rmdir()


def create(base: str) -> Scratch:
    def unusable(cause: str) -> Fault:
        return Fault(
            f"scratchDir: {base} cannot be used on {HOST}: {cause}. Name a folder that every node has room in."
        )

    sweep(base)
    name = NAME_START + secrets.token_hex(4)
    missing = [folder for folder in (Path(base), *Path(base).parents) if not os.path.exists(str(folder))]
    try:
        if os.path.isabs(base):
            os.makedirs(base, 0o700, exist_ok=True)
        defect = defect_of(base) if "scratchDir" in SETTINGS else None
        if defect:
            raise unusable(defect)
        # It gets the name that a sweep looks for only once it is locked.
        draft = Path(base, f".{name}")
        draft.mkdir(0o700)
        scratch = Scratch(draft)
        scratch.folder = Path(base, name)
        draft.rename(scratch.folder)
        (scratch.folder / "tmp").mkdir()
    except OSError as error:
        raise unusable(error.strerror or str(error)) from None
    scratch.is_own = True
    scratch.made_for_job = [folder for folder in missing if re.search(batch_job_number(), str(folder))]
    return scratch
