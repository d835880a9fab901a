"""What the module prints, and the warnings that `pulumi up` repeats."""

from __future__ import annotations

import contextlib
import sys
from typing import TextIO

_LONGEST_NAME = 200
_MOST_WARNINGS = 10
_warnings: list[str] = []


def _print(line: str, stream: TextIO) -> None:
    """The stream may be closed, or lack a character."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    with contextlib.suppress(OSError, ValueError):
        print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _warn(call: str, problem: str) -> None:
    """Each is told once, here and by `pulumi up`."""
    start = f"sparkyard_job.{call}: "
    warning = start + problem
    if warning not in _warnings and sum(each.startswith(start) for each in _warnings) < _MOST_WARNINGS:
        _warnings.append(warning)
        _print(warning, sys.stderr)


def _called(name: str) -> str:
    """A name that was cut might end in the start of a secret, which no mask would know."""
    return name if len(name) <= _LONGEST_NAME else f"a name of {len(name)} characters"
