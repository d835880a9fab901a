"""Lets a Spark job's driver tell pulumi-sparkyard how it is doing, and what came of it.

    sparkyard_job.log(step=epoch, loss=loss)  # on the job's row, and in its history
    sparkyard_job.report(accuracy=accuracy)   # the job's `result`
    sparkyard_job.save("model.pt")            # kept with the run

Anywhere but in a job's driver, these only print. A value that `log` or `report` cannot keep is left out with a warning.
"""

# This one file travels with every job, so it needs nothing but a cluster's own Python.
from __future__ import annotations

import atexit
import base64
import contextlib
import decimal
import json
import math
import numbers
import os
import re
import shutil
import sys
import tempfile
import threading
import time
import zlib
from typing import Any, Callable, Dict, Mapping, Optional, TextIO, Tuple

__all__ = ["log", "report", "save"]

# The copy that travels with a run has the run's settings here.
_SETTINGS = ""
_VERSION = 1
_DRIVER_VARIABLE = "SPARKYARD_DRIVER"
_DRAFT = ".sparkyard-draft"

_MOST_METRICS = 50
_LONGEST_NAME = 200
_MOST_RESULT_BYTES = 64 * 1024
_MOST_LEVELS = 100
_MOST_LISTED_FILES = 1000
_MOST_WARNINGS = 10
# A file system allows 255, and a draft's name is longer than its file's.
_MOST_BYTES_IN_A_NAME = 255 - len(_DRAFT)
# Hadoop takes no colon, a lone surrogate stands for a byte that is not text, and "<{%" is a colour to Pulumi.
_UNFIT_IN_A_NAME = re.compile(r"[:\x00\ud800-\udfff]|<(?=\{%)")
# A double holds every whole number up to this one.
_EXACT_UP_TO = 2**53
_BATCH = 1000
_SPANS_OF_A_CURVE = 200
_POINTS_OF_A_RUN = 2000
# A longer line of a container's log may be cut by other output.
_PIECE_LENGTH = 3000

# The value, the count of points before it, and the step.
_Point = Tuple[float, int, float]
# The step and the values of one call of `log`.
_Call = Tuple[Optional[float], Dict[str, Any]]

# The kinds of number that cannot change, so that they can wait to be read. NumPy's are added as they come.
_scalar_types: set[type] = {float}
_warnings: list[str] = []


def log(*mappings: Mapping[str, Any], step: Any = None, **values: Any) -> None:
    """Adds a point to the curve of each number, and shows the latest values on the job's row.

    Without `step`, each curve counts its own points. A name such as "train/loss" goes in a mapping.
    """
    # A training step leaves the processor's caches cold, so the usual call does next to nothing.
    is_usual = not mappings and (step is None or type(step) is int)
    for name in values:
        if type(values[name]) not in _scalar_types:
            is_usual = False
    if not is_usual:
        values = _converted("log", (*mappings, values), _metric)
        step = _step(values.pop("step", step))
    if _run is None:
        return _show("log", values if step is None else {"step": step, **values})
    _run.pending.append((step, values))
    if len(_run.pending) >= _BATCH:
        _run.absorb()


def report(*mappings: Mapping[str, Any], **values: Any) -> None:
    """Adds to the job's `result`. It takes what JSON holds, and NumPy's and PyTorch's numbers and arrays."""
    plain = _converted("report", (*mappings, values), _plain)
    if _run is None:
        _show("report", plain)
    else:
        _run.report(plain)


def save(path: str | os.PathLike[str], name: str | None = None) -> str:
    """Keeps a file or a folder of the driver with the run, as `name` or by its own name. Returns its URI."""
    source = os.path.abspath(path)
    name = os.path.basename(source) if name is None else name
    if not os.path.exists(source):
        raise FileNotFoundError(f"sparkyard_job.save: there is no {source} on the driver's machine.")
    if {"", ".", ".."} & set(name.split("/")):
        raise ValueError(f'sparkyard_job.save: {name!r} is not a name such as "model.pt". Give another `name`.')
    stored = _storable(name)
    if stored != name:
        _warn("save", f"{_called(name)} is saved as {stored}, since not every store can hold its name.")
    if _run is not None:
        return _run.save(source, stored)
    _show("save", {stored: source})
    return f"file://{source}"


def _print(line: str, stream: TextIO) -> None:
    """The stream may be closed, or lack a character."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    with contextlib.suppress(OSError, ValueError):
        print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _show(call: str, values: Mapping[str, Any]) -> None:
    # Python refuses to print a whole number of thousands of digits.
    words = [f"{name}={_whole(value) if type(value) is int else value}" for name, value in values.items()]
    _print(" ".join([f"sparkyard_job.{call}:", *words]), sys.stdout)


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


class _Unfit(Exception):
    """Says why a value cannot be kept, in words that follow its name."""


def _converted(call: str, mappings: tuple[Any, ...], convert: Callable[[Any], Any]) -> dict[str, Any]:
    """An odd value is no reason to end hours of training, whatever its own methods raise."""
    values = {}
    for mapping in mappings:
        if not hasattr(mapping, "items"):
            _warn(call, f"a {type(mapping).__name__} is left out: give each value a name, as in {call}(loss=0.5).")
            continue
        for key, value in mapping.items():
            name = "a value"
            try:
                name = _key(key)
                values[name] = convert(value)
            except Exception as error:
                fault = error if isinstance(error, _Unfit) else f"raised {type(error).__name__} when it was read"
                _warn(call, f"{_called(name)} {fault}, so it is left out.")
    return values


def _key(key: Any) -> str:
    return str(_whole(key) if type(key) is int else key)


def _float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def _metric(value: Any) -> float | str | None:
    if value is None or isinstance(value, str):
        return value
    try:
        number = _float(value.item() if hasattr(value, "item") else value)
    except (TypeError, ValueError, RuntimeError):
        raise _Unfit(f"is not one number, but a {type(value).__name__}") from None
    # Other kinds may yet refuse to become a float, as NumPy's spans of time do in some units.
    if isinstance(value, numbers.Real) and type(value).__name__.startswith(("bool", "float", "int", "uint")):
        _scalar_types.add(type(value))
    return number


def _step(given: Any) -> float | None:
    if given is None or (type(given) is int and abs(given) <= _EXACT_UP_TO):
        return given
    with contextlib.suppress(Exception):
        step = _metric(given)
        if isinstance(step, float) and math.isfinite(step):
            return step
    _warn("log", "step is not a finite number that a double can hold, so the curves count their own points.")
    return None


def _whole(number: int) -> int | str:
    """As text, where a double cannot hold it."""
    if _float(number) == number:
        return number
    # Writing out all the digits of such a number takes minutes.
    return str(decimal.Decimal(number)) if number.bit_length() < 4 * _MOST_RESULT_BYTES else hex(number)


def _real(number: Any) -> float | str | None:
    """The nearest double, unless that would lose more than digits after the point. JSON has no NaN and no infinity."""
    nearest = _float(number)
    fits = 0 < abs(nearest) < _EXACT_UP_TO or math.isnan(nearest) or nearest == number
    if not fits and isinstance(number, numbers.Number):
        return str(number)
    return nearest if math.isfinite(nearest) else None


def _plain(value: Any, level: int = 1) -> Any:
    """The value as JSON holds it."""
    if level > _MOST_LEVELS:
        raise _Unfit(f"has more than {_MOST_LEVELS} levels, or holds itself")
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, int):
        return _whole(value)
    if hasattr(value, "asDict"):
        value = value.asDict()
    if hasattr(value, "items"):
        return {_key(key): _plain(each, level + 1) for key, each in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(each, level + 1) for each in value]
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if hasattr(value, "__float__") and not isinstance(value, complex):
        return _real(value)
    raise _Unfit(f"holds a {type(value).__name__}, which JSON cannot hold")


def _storable(name: str) -> str:
    """A name that every store can hold. One that has to change gets a checksum, so that it stays unlike others."""

    def fits(text: str) -> bool:
        return len(text) <= _LONGEST_NAME and all(
            len(part.encode()) <= _MOST_BYTES_IN_A_NAME for part in text.split("/")
        )

    cleaned = _UNFIT_IN_A_NAME.sub("_", name)
    if cleaned == name and fits(name):
        return name
    stem, extension = os.path.splitext(cleaned)
    checksum = f"{zlib.crc32(name.encode(errors='surrogatepass')):08x}"
    return next(filter(fits, [f"{stem}-{checksum}{extension}", checksum + extension, checksum]))


def _extremes(points: list[_Point]) -> list[_Point]:
    return [min(points), max(points)]


def _halved(spans: list[list[_Point]]) -> list[list[_Point]]:
    return [_extremes(sum(spans[at : at + 2], [])) for at in range(0, len(spans), 2)]


class _Curve:
    """Cuts its points into spans of one width, and keeps the lowest and the highest of each, so no spike is lost."""

    def __init__(self) -> None:
        self.count = 0
        self.width = 1
        self.first: list[_Point] = []
        self.spans: list[list[_Point]] = []
        self.open_span: list[_Point] = []

    def extend(self, steps: list[float | None], values: list[float]) -> None:
        if math.isnan(sum(values)):
            # NaN has no order. As infinity, it is the highest of its span.
            values = [math.inf if math.isnan(value) else value for value in values]
        before = self.count

        def point(at: int) -> _Point:
            step = steps[at]
            return values[at], before + at, before + at if step is None else step

        self.first = self.first or [point(0)]
        self.last = point(len(values) - 1)
        while self.count < before + len(values):
            start = self.count - before
            part = values[start : start + self.width - self.count % self.width]
            found = [point(start + part.index(pick(part))) for pick in (min, max)]
            self.open_span = _extremes(self.open_span + found)
            self.count += len(part)
            if self.count % self.width == 0:
                self.close_span()

    def close_span(self) -> None:
        self.spans.append(_extremes(self.open_span))
        self.open_span = []
        if len(self.spans) == _SPANS_OF_A_CURVE:
            self.spans = _halved(self.spans)
            self.width *= 2

    def points(self, most: int) -> list[tuple[float, float | None]]:
        spans = [*self.spans, _extremes(self.open_span or [self.last])]
        while len(set(sum(spans, []))) + 2 > most:
            spans = _halved(spans)
        kept = sorted({*self.first, *sum(spans, []), self.last}, key=lambda point: point[1])
        return [(step, float(f"{value:.7g}") if math.isfinite(value) else None) for value, _, step in kept]


def _spark() -> Any:
    """The class SparkContext, once the script has imported it."""
    return getattr(sys.modules.get("pyspark"), "SparkContext", None)


def _stage() -> dict[str, int] | None:
    try:
        tracker = _spark()._active_spark_context._jsc.statusTracker()
        stage = tracker.getStageInfo(max(tracker.getActiveStageIds()))
        return {"id": stage.stageId(), "done": stage.numCompletedTasks(), "tasks": stage.numTasks()}
    except Exception:
        # Spark has not started, has ended, or is between two stages.
        return None


def _hadoop(uri: str) -> tuple[Any, Any, Any]:
    """Hadoop's classes, a file system and a path. The driver's JVM has the job's tickets and credentials."""
    from pyspark import SparkContext

    SparkContext._ensure_initialized()
    apache = SparkContext._jvm.org.apache
    path = apache.hadoop.fs.Path(uri)
    conf = apache.spark.deploy.SparkHadoopUtil.get().newConfiguration(apache.spark.SparkConf())
    return apache.hadoop.fs, path.getFileSystem(conf), path


def _put_in_place(store: Any, draft: Any, path: Any) -> None:
    store.delete(path, True)
    if not store.rename(draft, path):
        raise OSError(f"sparkyard_job: {path.toString()} could not be written.")


def _link_under_storable_names(source: str, link: str) -> None:
    if not os.path.isdir(source):
        return os.symlink(source, link)
    os.mkdir(link)
    for name in os.listdir(source):
        stored = _storable(name) if _UNFIT_IN_A_NAME.search(name) else name
        if stored != name:
            _warn("save", f"{_called(name)} in a folder is saved as {stored}, since not every store can hold its name.")
        _link_under_storable_names(os.path.join(source, name), os.path.join(link, stored))


def _copy_through_hadoop(source: str, uri: str) -> None:
    classes, store, path = _hadoop(uri)
    draft = path.suffix(_DRAFT)
    store.delete(draft, True)
    names = [source, *(name for _, folders, files in os.walk(source) for name in folders + files)]
    try:
        with contextlib.ExitStack() as stack:
            if any(map(_UNFIT_IN_A_NAME.search, names)):
                link = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "saved")
                _link_under_storable_names(source, link)
                source = link
            classes.FileUtil.copy(_spark()._jvm.java.io.File(source), store, draft, False, store.getConf())
        _put_in_place(store, draft, path)
    except BaseException:
        # The first error is the one to tell.
        with contextlib.suppress(Exception):
            store.delete(draft, True)
        raise


def _remove(path: str) -> None:
    if os.path.isdir(path) and not os.path.islink(path):
        # The copy of a read-only folder is read-only too.
        for folder, _, _ in os.walk(path):
            with contextlib.suppress(OSError):
                os.chmod(folder, 0o700)
        shutil.rmtree(path)
    elif os.path.lexists(path):
        os.remove(path)


def _copy_on_disk(source: str, target: str) -> None:
    if os.path.realpath(target).startswith(os.path.join(os.path.realpath(source), "")):
        raise ValueError(f"sparkyard_job.save: {source} holds the folder that it would be saved in.")
    draft = target + _DRAFT
    os.makedirs(os.path.dirname(target), exist_ok=True)
    _remove(draft)
    try:
        if os.path.isdir(source):
            shutil.copytree(source, draft)
        else:
            shutil.copyfile(source, draft)
        if os.path.isdir(target) or os.path.isdir(draft):
            _remove(target)
        os.replace(draft, target)
    except BaseException:
        # A draft would keep a full disk full.
        with contextlib.suppress(OSError):
            _remove(draft)
        raise


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


class _Post:
    """Sends a run's documents to where sparkyard looks: a folder on this machine, one of Hadoop's, or the output."""

    def __init__(self, run_id: str, folder: str | None) -> None:
        self.run_id = run_id
        self.folder = folder
        self.is_local = folder is not None and folder.startswith("/")
        self.needs_jvm = folder is not None and not self.is_local
        self.in_hadoop: tuple[Any, Any, Any] | None = None

    def send(self, name: str, text: str) -> None:
        if self.folder is None:
            return self.print(name, text)
        if self.is_local:
            with open(f"{self.folder}/{name}.new", "w", encoding="ascii") as file:
                file.write(text)
            return os.replace(file.name, f"{self.folder}/{name}")
        self.in_hadoop = self.in_hadoop or _hadoop(self.folder)
        classes, store, folder = self.in_hadoop
        draft = classes.Path(folder, f"{name}.new")
        stream = store.create(draft, True)
        stream.write(bytearray(text, "ascii"))
        stream.close()
        _put_in_place(store, draft, classes.Path(folder, name))

    def print(self, name: str, text: str) -> None:
        packed = base64.b64encode(zlib.compress(text.encode())).decode()
        pieces = [packed[at : at + _PIECE_LENGTH] for at in range(0, len(packed), _PIECE_LENGTH)]
        for number, piece in enumerate(pieces, 1):
            os.write(1, f"[sparkyard {self.run_id} {name} {number}/{len(pieces)} {piece}]\n".encode())


class _Run:
    """Keeps what the script has said. A thread sends it on, so that `log` never waits."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.post = _Post(settings["run"], settings.get("journal"))
        self.artifacts: str | None = settings.get("artifacts")
        self.pending: list[_Call] = []
        self.step: float | None = None
        self.latest: dict[str, str] = {}
        self.curves: dict[str, _Curve] = {}
        self.has_warned = False
        self.result: dict[str, Any] = {}
        self.saved: dict[str, None] = {}
        # A signal handler may call in while its own thread holds one.
        self.changing = threading.RLock()
        self.sending = threading.RLock()
        self.sent = {"status": self.text_of(self.status()), "journal": self.text_of(self.journal())}
        self.ended = threading.Event()
        self.watcher = threading.Thread(target=self.watch, name="sparkyard_job", daemon=True)
        self.watcher.start()
        atexit.register(self.end)

    def absorb(self) -> None:
        with self.changing:
            batch = [(_step(step), values) for step, values in self.pending[:]]
            del self.pending[: len(batch)]
            for name in {name: None for _, values in batch for name in values}:
                self.absorb_metric(name, [call for call in batch if call[1].get(name) is not None])
            self.step = batch[-1][0] if batch else self.step

    def absorb_metric(self, name: str, calls: list[_Call]) -> None:
        if not calls or (name not in self.latest and not self.admits(name)):
            return
        last = calls[-1][1][name]
        self.latest[name] = last if isinstance(last, str) else f"{_float(last):.5g}"
        numeric = [call for call in calls if not isinstance(call[1][name], str)]
        if numeric:
            curve = self.curves.setdefault(name, _Curve())
            curve.extend([step for step, _ in numeric], [_float(values[name]) for _, values in numeric])

    def admits(self, name: str) -> bool:
        """A name too many is no reason to end hours of training."""
        fits = len(self.latest) < _MOST_METRICS and len(name) <= _LONGEST_NAME
        if not fits and not self.has_warned:
            self.has_warned = True
            limits = f"a run has at most {_MOST_METRICS} names, of at most {_LONGEST_NAME} characters"
            _warn("log", f"{_called(name)} is left out: {limits}.")
        return fits

    def report(self, values: dict[str, Any]) -> None:
        with self.changing:
            result = {**self.result, **values}
            excess = len(self.text_of(result)) - _MOST_RESULT_BYTES
            sizes = {name: len(_json({name: value})) - 1 for name, value in values.items()}
            for name in sorted(sizes, key=sizes.__getitem__, reverse=True):
                if excess <= 0:
                    break
                del result[name]
                excess -= sizes[name]
                _warn("report", f"{_called(name)} is left out: the result would be larger than 64 KiB. Use `save`.")
            self.result = result
        self.send("journal")

    def save(self, source: str, name: str) -> str:
        if self.artifacts is None:
            raise RuntimeError("sparkyard_job.save: the job has no place for files. Set its `artifactsDir`.")
        uri = f"{self.artifacts}/{name}"
        if uri.startswith("file://"):
            _copy_on_disk(source, uri[len("file://") :])
        else:
            _copy_through_hadoop(source, uri)
        with self.changing:
            self.saved.pop(name, None)
            self.saved[name] = None
        self.send("journal")
        return uri

    def status(self) -> dict[str, Any]:
        stage = _stage()
        with self.changing:
            self.absorb()
            latest = [(name, text[:200]) for name, text in self.latest.items()]
            return {"stage": stage, "step": self.step, "latest": latest}

    def journal(self) -> dict[str, Any]:
        with self.changing:
            self.absorb()
            most = _POINTS_OF_A_RUN // max(len(self.curves), 1)
            curves = [{"name": name, "points": curve.points(most)} for name, curve in self.curves.items()]
            saved = {"folder": self.artifacts, "names": list(self.saved)[-_MOST_LISTED_FILES:]} if self.saved else None
            return {"curves": curves, "result": self.result, "saved": saved, "warnings": _warnings[:]}

    @staticmethod
    def text_of(document: dict[str, Any]) -> str:
        return _json({"version": _VERSION, **document})

    def send(self, name: str) -> None:
        with self.sending:
            text = self.text_of(self.status() if name == "status" else self.journal())
            if text != self.sent[name]:
                self.post.send(name, text)
                self.sent[name] = text

    def watch(self) -> None:
        """The longer a run has lasted, the less often it writes to a cluster's store or log."""
        started = journal_at = time.monotonic()
        age = 0.0
        while not self.ended.wait(1 if self.post.is_local else min(1 + age / 100, 10)):
            age = time.monotonic() - started
            if self.post.needs_jvm and getattr(_spark(), "_jvm", None) is None:
                continue
            try:
                self.send("status")
                if time.monotonic() - journal_at > min(5 + age / 10, 300):
                    journal_at = time.monotonic()
                    self.send("journal")
            except Exception:
                # The next round tries again, and `end` tells of a fault that lasts.
                continue

    def end(self) -> None:
        if _run is not self:
            return
        self.ended.set()
        # Python may abort if it ends while a thread is reading from the JVM.
        self.watcher.join()
        try:
            self.send("journal")
        except Exception as error:
            _print(f"sparkyard_job: the last logged values could not be kept: {error}", sys.stderr)


def _is_driver(run_id: str) -> bool:
    """Executors get this file too, and so do the processes that the driver starts."""
    if any(name.startswith("PYTHON_WORKER_FACTORY_") for name in os.environ):
        return False
    own = f"{run_id} {os.getpid()}"
    claim = os.environ.get(_DRIVER_VARIABLE, "")
    if claim.startswith(run_id) and claim != own:
        return False
    os.environ[_DRIVER_VARIABLE] = own
    return True


def _start() -> _Run | None:
    settings = json.loads(base64.b64decode(_SETTINGS)) if _SETTINGS else None
    return _Run(settings) if settings and _is_driver(settings["run"]) else None


def _leave_to_parent() -> None:
    global _run
    _run = None


_run = _start()
if _run is not None:
    os.register_at_fork(after_in_child=_leave_to_parent)
