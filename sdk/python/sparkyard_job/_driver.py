"""A run as its driver keeps it. The run's other processes reach this too."""

from __future__ import annotations

import atexit
import contextlib
import os
import sys
import threading
import time
from typing import IO, Any, Callable

from ._checkpoints import _Checkpoints
from ._files import _ON_DISK
from ._journal import _Call, _Journal, _text_of
from ._jvm import _spark, _stage
from ._notices import _called, _print, _warn
from ._outputs import _Reach, _is_written, _make_room
from ._post import _Post
from ._saving import _inherit_artifact, _save
from ._stores import _path_of
from ._writer import _DRIVER, _Writer

_MOST_LISTED_FILES = 1000
_BATCH = 1000
_SECONDS_AFTER_CHECKPOINT = 1.5


def _share_a_place(name: str, other: str) -> bool:
    return f"{name}/".startswith(f"{other}/") or other.startswith(f"{name}/")


class _Run:
    """Keeps what the script has said. A thread sends it on, so that `log` never waits."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.post = _Post(settings["run"], settings.get("journal"))
        self.artifacts: str | None = settings.get("artifacts")
        self.process = os.getpid()
        self.pending: list[_Call] = []
        self.said = _Journal()
        self.saved: dict[str, None] = {}
        # Each output that is not yet among the saved names, and whether it is known never to have been written.
        self.outputs: dict[str, bool] = {}
        self.handed_out: set[str] = set()
        # The other saved names are an earlier launch's.
        self.saved_here: set[str] = set()
        self.has_inherited = False
        self.checkpoints = _Checkpoints(settings, self.said.ranks)
        folder = self.artifacts or ""
        may_be_apart = folder.startswith(_ON_DISK) and not settings.get("isLocal")
        self.reach = _Reach(_path_of(folder)) if may_be_apart else None
        # A signal handler may call in while its own thread holds one.
        self.changing = threading.RLock()
        self.sending = threading.RLock()
        self.handing_out = threading.RLock()
        self.inheriting = threading.RLock()
        self.writing: dict[str, threading.RLock] = {}
        self.sent = {"status": _text_of(self.status()), "journal": _text_of(self.journal())}
        self.ended = threading.Event()
        self.woken = threading.Event()
        self.watcher = threading.Thread(target=self.watch, name="sparkyard_job", daemon=True)
        self.watcher.start()
        atexit.register(self.end)

    def absorb(self) -> None:
        with self.changing:
            batch = self.pending[:]
            del self.pending[: len(batch)]
            self.log(batch)

    def log(self, calls: list[_Call], writer: _Writer = _DRIVER) -> None:
        self.said.log(writer, calls)

    def report(self, values: dict[str, Any], writer: _Writer = _DRIVER) -> None:
        self.said.report(writer, values)
        self.send("journal")

    def uri_of(self, call: str, name: str) -> str:
        if self.artifacts is None:
            raise RuntimeError(f"sparkyard_job.{call}: the job has no place for files. Set its `artifactsDir`.")
        return f"{self.artifacts}/{name}"

    def lock_of(self, name: str) -> threading.RLock:
        return self.writing.setdefault(name, threading.RLock())

    def in_the_way_of(self, name: str) -> str | None:
        return next((other for other in [*self.handed_out, *self.saved_here] if _share_a_place(name, other)), None)

    def output(self, name: str) -> str:
        uri = self.uri_of("output", name)
        with self.handing_out:
            if name in self.handed_out:
                return uri
            other = self.in_the_way_of(name)
            if other:
                fault = f"{name!r} would share its place with the artifact {other!r}"
                raise ValueError(f"sparkyard_job.output: {fault}. Give another name.")
            if self.reach:
                self.reach.check()
            with self.inheriting:
                _make_room(uri)
                self.handed_out.add(name)
            with self.changing:
                self.saved = {other: None for other in self.saved if not _share_a_place(name, other)}
                self.outputs[name] = False
        # Now, since the script may leave by a way that runs no exit handler.
        self.send("journal")
        return uri

    def check_outputs(self) -> None:
        """One that cannot be checked here is left to `pulumi up`, which also fails the run."""
        for name in list(self.outputs):
            with contextlib.suppress(Exception):
                if _is_written(self.uri_of("output", name)):
                    self.saved[name] = None
                    del self.outputs[name]
                else:
                    self.outputs[name] = True

    def save(self, source: str, name: str, writer: _Writer = _DRIVER) -> str:
        uri = self.uri_of("save", name)
        with self.lock_of(name):
            if not self.said.ranks.admits("save", name, writer):
                return uri
            _save(source, uri)
            with self.changing:
                self.saved_here.add(name)
                self.outputs.pop(name, None)
                self.saved.pop(name, None)
                self.saved[name] = None
        self.send("journal")
        return uri

    def checkpoint(self, name: str, write: Callable[[IO[bytes]], None], writer: _Writer = _DRIVER) -> None:
        self.checkpoints.keep(name, write, writer, lambda: self.progress(writer))
        self.woken.set()

    def restore(self, name: str, read: Callable[[IO[bytes]], None], writer: _Writer = _DRIVER) -> bool:
        """`read` is called again, with the checkpoint before, if its stream turns out to be damaged."""
        restored = self.checkpoints.restore(name, read, writer)
        if restored is None:
            return False
        self.absorb()
        self.said.go_on_from(restored.progress["journal"], self.checkpoints.journal_after(restored), writer)
        with self.inheriting:
            if restored.is_earlier:
                for artifacts in self.yet_to_inherit():
                    self.inherit(**artifacts)
                self.has_inherited = True
        self.checkpoints.keeps_progress = True
        self.woken.set()
        return True

    def progress(self, writer: _Writer = _DRIVER) -> dict[str, Any]:
        """What a later launch goes on from."""
        with self.changing:
            earlier = self.yet_to_inherit()
            self.absorb()
            own = {"folder": self.artifacts, "saved": list(self.saved), "outputs": list(self.outputs)}
            artifacts = [own, *earlier] if self.saved or self.outputs else earlier
            unrestored = None if self.has_inherited else self.checkpoints.unrestored
            return {"journal": self.said.snapshot(writer), "artifacts": artifacts, "unrestored": unrestored}

    def yet_to_inherit(self) -> list[dict[str, Any]]:
        latest = self.checkpoints.earlier_progress
        return latest["artifacts"] if latest and not self.has_inherited else []

    def inherit(self, folder: str, saved: list[str], outputs: list[str]) -> None:
        """Makes an earlier launch's artifacts this one's, but for the places that this one has used."""
        for name in saved + outputs if self.artifacts else []:
            with self.lock_of(name):
                if name in self.saved or self.in_the_way_of(name):
                    continue
                if _inherit_artifact(f"{folder}/{name}", self.uri_of("restore", name), is_output=name in outputs):
                    with self.changing:
                        self.saved[name] = None
                elif name in saved:
                    _warn("restore", f"{_called(name)} was saved earlier, but is gone from its run's folder.")

    def status(self) -> dict[str, Any]:
        self.absorb()
        return {"stage": _stage(), **self.said.status()}

    def journal(self) -> dict[str, Any]:
        with self.changing:
            self.absorb()
            saved = {"folder": self.artifacts, "names": list(self.saved)[-_MOST_LISTED_FILES:]} if self.saved else None
            journal = {**self.said.document(), "saved": saved}
            if self.outputs:
                names = list(self.outputs)[-_MOST_LISTED_FILES:]
                unchecked = [name for name in names if not self.outputs[name]]
                unwritten = [name for name in names if self.outputs[name]]
                journal["outputs"] = {"folder": self.artifacts, "unchecked": unchecked, "unwritten": unwritten}
            return journal

    def send(self, name: str) -> None:
        with self.sending:
            text = _text_of(self.status() if name == "status" else self.journal())
            if text != self.sent[name]:
                self.post.send(name, text)
                self.sent[name] = text
            if name == "journal":
                self.checkpoints.note_progress(text, self.progress)

    def watch(self) -> None:
        """The longer a run has lasted, the less often it writes to a cluster's store or log."""
        started = journal_at = time.monotonic()
        age = 0.0
        while not self.ended.is_set():
            is_woken = self.woken.wait(1 if self.post.is_local else min(1 + age / 100, 10))
            # Many scripts log a step just after its checkpoint, and would not log it again.
            if self.ended.wait(_SECONDS_AFTER_CHECKPOINT if is_woken else 0):
                return
            if is_woken:
                self.woken.clear()
            age = time.monotonic() - started
            if self.post.needs_jvm and getattr(_spark(), "_jvm", None) is None:
                continue
            try:
                self.send("status")
                if is_woken or time.monotonic() - journal_at > min(5 + age / 10, 300):
                    journal_at = time.monotonic()
                    self.send("journal")
            except Exception:
                # The next round tries again, and `end` tells of a fault that lasts.
                continue

    def end(self) -> None:
        # A forked process has its parent's exit handlers.
        if os.getpid() != self.process:
            return
        self.ended.set()
        self.woken.set()
        # Python may abort if it ends while a thread is reading from the JVM.
        self.watcher.join()
        self.check_outputs()
        try:
            self.send("journal")
        except Exception as error:
            _print(f"sparkyard_job: the last logged values could not be kept: {error}", sys.stderr)
