"""Knows the values of Spark, NumPy, pandas and Python's own library, and imports none of the first three."""

from __future__ import annotations

import base64
import collections.abc
import datetime
import enum
import functools
import os
import sys
from typing import Any, Iterable

# Each takes two bytes or more, so a result has no room for more. Converting them might use up the memory.
_MOST_ITEMS = 32 * 1024
_LONGEST_DENSE_VECTOR = 10_000
_ON_THE_CLUSTER = {"pyspark.DataFrame", "pyspark.RDD", "pyspark.Series", "pyspark.Index", "pyspark.DistributedMatrix"}
_MISSING = {"pandas.NAType", "pandas.NaTType"}
_AS_TEXT = {"uuid.UUID", "pandas.Period", "pandas.Interval", "pyspark.Params"}
_CONVERTING_METHODS = ("tolist", "toArray", "toarray", "to_pylist", "as_py", "toPython")


class _Unfit(Exception):
    """Says why a value cannot be kept, in words that follow its name."""


@functools.lru_cache(maxsize=256)
def _classes_of(kind: type) -> frozenset[str]:
    """A class and its bases, as in "pyspark.Row". Packages move theirs between modules."""
    return frozenset(f"{str(base.__module__).partition('.')[0]}.{base.__name__}" for base in kind.__mro__)


def _classes(value: object) -> frozenset[str]:
    kind: type = type(value)
    return _classes_of(kind)


def _refuse_spread(value: Any) -> None:
    if _classes(value) & _ON_THE_CLUSTER:
        remedy = "give `collect()` of a few rows, or write it to `output`"
        raise _Unfit(f"holds a Spark {type(value).__name__}, which sparkyard never collects ({remedy})")


def _refuse_many(count: int) -> None:
    if count > _MOST_ITEMS:
        raise _Unfit(f"holds {count} items, too many for a result of 64 KiB (use `save`)")


def _entries(value: Any) -> Iterable[tuple[Any, Any]] | None:
    """The keys and values of a mapping or a Row."""
    if isinstance(value, collections.abc.Mapping):
        return value.items()
    # A Row has its fields as attributes, and a field may have the name of any method.
    if "pyspark.Row" in _classes(value) and hasattr(value, "__fields__"):
        return zip(value.__fields__, value)
    return None


def _with_param_names(entries: Iterable[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """A Param's full name starts with a random id. It stays where two stages have a Param of one name."""
    listed = list(entries)
    short = [key.name if "pyspark.Param" in _classes(key) else key for key, _ in listed]
    counts = collections.Counter(short)
    return [(name if counts[name] == 1 else listed[at][0], listed[at][1]) for at, name in enumerate(short)]


def _in_order(members: Iterable[Any]) -> list[Any]:
    """A set's own order differs from run to run, which would look like a changed result."""
    by_text = sorted(members, key=repr)
    try:
        return sorted(by_text)
    except TypeError:
        return by_text


def _of_numpy_time(value: Any) -> Any:
    """`tolist` gives a bare count for some units."""
    numpy = sys.modules["numpy"]
    if value.ndim:
        return list(value)
    if numpy.isnat(value):
        return None
    if value.dtype.kind == "M":
        return str(value)
    has_length = numpy.datetime_data(value.dtype)[0] not in ("Y", "M", "generic")
    return float(value / numpy.timedelta64(1, "s")) if has_length else value.tolist()


def _simpler(value: Any) -> Any:
    """One step towards what JSON holds, or the value itself if there is none."""
    _refuse_spread(value)
    classes = _classes(value)
    if classes & _MISSING:
        return None
    if classes & _AS_TEXT:
        return str(value)
    if "pyspark.Param" in classes:
        return value.name
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, (bytes, bytearray)):
        return base64.b64encode(value).decode()
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    # These seem to have every method.
    if not classes & {"py4j.JavaObject", "pyspark.Row", "pyspark.Column"}:
        simpler = _by_methods(value, classes)
        if simpler is not value:
            return simpler
    if isinstance(value, collections.abc.Set):
        return _in_order(value)
    if isinstance(value, (collections.abc.Sequence, collections.abc.ValuesView)):
        _refuse_many(len(value))
        return list(value)
    return value


def _by_methods(value: Any, classes: frozenset[str]) -> Any:
    if "pyspark.SparseVector" in classes and value.size > _LONGEST_DENSE_VECTOR:
        return {"size": value.size, "indices": value.indices, "values": value.values}
    if "pyspark.Matrix" in classes:
        _refuse_many(value.numRows * value.numCols)
    shape = getattr(value, "shape", None)
    if isinstance(shape, tuple):
        _refuse_many(functools.reduce(lambda count, length: count * length, shape, 1))
    if classes & {"numpy.ndarray", "numpy.generic"} and value.dtype.kind in "mM":
        return _of_numpy_time(value)
    # Its columns are attributes too.
    if "pandas.DataFrame" in classes:
        return dict(value.items())
    for method in (*_CONVERTING_METHODS, "asDict"):
        if callable(getattr(value, method, None)):
            return getattr(value, method)()
    if callable(getattr(value, "items", None)):
        return dict(value.items())
    if hasattr(type(value), "__dataclass_fields__") and not hasattr(value, "__float__"):
        return {field.name: getattr(value, field.name) for field in sys.modules["dataclasses"].fields(value)}
    return value
