"""Turns what a script logs and reports into what JSON holds."""

from __future__ import annotations

import contextlib
import decimal
import json
import math
import numbers
import os
from typing import Any, Callable

from ._notices import _called, _warn

_MOST_RESULT_BYTES = 64 * 1024
_MOST_LEVELS = 100
# A double holds every whole number up to this one.
_EXACT_UP_TO = 2**53
# The kinds of number that cannot change, so that they can wait to be read. NumPy's are added as they come.
_scalar_types: set[type] = {float}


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


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))
