"""Warnings that a worker leaves on its machine's disk, since it has not reached the driver."""

from __future__ import annotations

import contextlib
import os
import shutil


def _place_for_notes() -> str:
    """Only the first note makes the folder. `tempfile` would settle its own before the script has set TMPDIR."""
    return os.path.join(os.path.abspath(os.environ.get("TMPDIR") or "/tmp"), f"sparkyard-{os.urandom(12).hex()}")


def _leave_note(folder: str, warning: str) -> str:
    """Returns the note's file. Each process has one."""
    path = os.path.join(folder, str(os.getpid()))
    with contextlib.suppress(OSError):
        os.makedirs(folder, mode=0o700, exist_ok=True)
        with open(path, "w", encoding="utf-8") as file:
            file.write(warning)
    return path


def _take_notes(folder: str) -> list[str]:
    warnings = set()
    with contextlib.suppress(OSError):
        for name in os.listdir(folder):
            with contextlib.suppress(OSError), open(os.path.join(folder, name), encoding="utf-8") as file:
                warnings.add(file.read())
        shutil.rmtree(folder)
    return sorted(warnings - {""})
