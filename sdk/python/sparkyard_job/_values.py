"""Turns what a script logs and reports into what JSON holds."""

from __future__ import annotations

import collections
import contextlib
import decimal
import json
import math
import numbers
from typing import Any, Callable, Iterable

from ._kinds import _entries, _refuse_spread, _simpler, _Unfit, _with_param_names
from ._notices import _called, _warn

_MOST_RESULT_BYTES = 64 * 1024
_MOST_LEVELS = 100
_MOST_NESTED_VALUES = 1000
# A double holds every whole number up to this one.
_EXACT_UP_TO = 2**53
# The kinds of number that cannot change, so that they can wait to be read. NumPy's are added as they come.
_scalar_types: set[type] = {float}


def _converted(call: str, mappings: tuple[Any, ...], convert: Callable[[Any], Any]) -> dict[str, Any]:
    """An odd value is no reason to end hours of training, whatever its own methods raise."""
    conversion = _Conversion(call, convert)
    for mapping in mappings:
        try:
            conversion.add_argument(mapping)
        except Exception as error:
            conversion.leave_out(f"a {type(mapping).__name__}", error)
    return conversion.values


class _Conversion:
    """The values of one call. For `log`, those of a nested mapping get names such as "train/loss"."""

    def __init__(self, call: str, convert: Callable[[Any], Any]) -> None:
        self.call = call
        self.convert = convert
        self.values: dict[str, Any] = {}
        self.nested = 0

    def leave_out(self, name: str, error: Exception) -> None:
        fault = error if isinstance(error, _Unfit) else f"raised {type(error).__name__} when it was read"
        _warn(self.call, f"{_called(name)} {fault}, so it is left out.", about=name)

    def add_argument(self, mapping: Any) -> None:
        entries = _entries(mapping)
        if entries is None:
            _refuse_spread(mapping)
            if not hasattr(mapping, "items"):
                remedy = f"give each value a name, as in {self.call}(loss=0.5)"
                return _warn(self.call, f"a {type(mapping).__name__} is left out: {remedy}.")
            entries = mapping.items()
        if self.call == "report":
            entries = _with_param_names(entries)
        for key, value in entries:
            self.add("", key, value, (mapping,))

    def add(self, prefix: str, key: Any, value: Any, around: tuple[Any, ...]) -> None:
        name = f"{prefix}a value"
        try:
            name = prefix + _key(key)
            if self.call == "log" and type(around[-1]) is collections.OrderedDict:
                value = _last_round(value)
            is_flat = self.call != "log" or type(value) in _scalar_types or name == "step"
            entries = None if is_flat else _entries(value)
            if entries is None:
                self.values[name] = self.convert(value)
            else:
                self.flatten(name, value, entries, around)
        except Exception as error:
            self.leave_out(name, error)

    def flatten(self, name: str, mapping: Any, entries: Iterable[tuple[Any, Any]], around: tuple[Any, ...]) -> None:
        if len(around) > _MOST_LEVELS or any(mapping is outer for outer in around):
            raise _Unfit(f"has more than {_MOST_LEVELS} levels, or holds itself")
        for key, value in entries:
            self.nested += 1
            if self.nested > _MOST_NESTED_VALUES:
                return _warn("log", f"a call's nested values beyond the first {_MOST_NESTED_VALUES} are left out.")
            self.add(f"{name}/", key, value, (*around, mapping))


def _last_round(value: Any) -> Any:
    """XGBoost's `evals_log` has ordered dictionaries, each with lists of all rounds so far. `cv` adds a deviation."""
    if type(value) is not list or not value:
        return value
    return value[-1][0] if type(value[-1]) is tuple and len(value[-1]) == 2 else value[-1]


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
    if type(value) in _scalar_types:
        return _float(value)
    _refuse_spread(value)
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
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, int):
        return _whole(value)
    if isinstance(value, float):
        return _real(value)
    entries = _entries(value)
    if entries is not None:
        return {_key(key): _plain(each, level + 1) for key, each in _with_param_names(entries)}
    if type(value) in (list, tuple):
        return [_plain(each, level + 1) for each in value]
    simpler = _simpler(value)
    # The `tolist` of NumPy's longest floats gives another such float.
    if type(simpler) is not type(value):
        return _plain(simpler, level)
    if hasattr(type(value), "__float__") and not isinstance(value, complex):
        return _real(value)
    raise _Unfit(f"holds a {type(value).__name__}, which JSON cannot hold")


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))
