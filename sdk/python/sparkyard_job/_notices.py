"""What the module prints, and the warnings that `pulumi up` repeats."""

from __future__ import annotations

import contextlib
import sys
from typing import TextIO

_LONGEST_NAME = 200
_MOST_WARNINGS = 10
# It only grows, so a worker sends on what lies beyond the count that it has sent.
_warnings: list[str] = []
_told: dict[tuple[str, str], object] = {}


def _print(line: str, stream: TextIO) -> None:
    """The stream may be closed, or lack a character."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    with contextlib.suppress(OSError, ValueError):
        print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _warn(call: str, problem: str, about: str | None = None) -> None:
    """Each is told once, here and by `pulumi up`. So is one of all that are `about` the same name."""
    _add_warning(f"sparkyard_job.{call}: {problem}", about)


def _add_warning(warning: str, about: str | None = None) -> None:
    """Takes a whole entry of `_warnings`, which may be that of a worker or of an earlier launch."""
    start = warning.partition(" ")[0]
    if warning in _warnings or sum(each.startswith(start) for each in _warnings) >= _MOST_WARNINGS:
        return
    # One thread gets its own mark back. A lock would not do, since a forked process may inherit it held.
    mark = object()
    if _told.setdefault((start, warning if about is None else about), mark) is mark:
        _warnings.append(warning)
        _print(warning, sys.stderr)


def _called(name: str) -> str:
    """A name that was cut might end in the start of a secret, which no mask would know."""
    return name if len(name) <= _LONGEST_NAME else f"a name of {len(name)} characters"
