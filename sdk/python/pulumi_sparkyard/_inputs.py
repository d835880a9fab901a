"""What Pulumi would lose of a resource's inputs on their way to the plugin."""

from __future__ import annotations

import asyncio
import copy
import inspect
import sys
from collections.abc import Awaitable, Mapping, Sequence
from typing import Any

import pulumi

_OUTPUT_NAME = "_sparkyard_output"


def _is_list(value: object) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, (str, bytes, bytearray, memoryview, range))


def _arrives_whole(number: int, is_printed: bool) -> bool:
    """Pulumi sends every number as a double. Past 2**53, even one that a double holds is printed rounded."""
    if is_printed:
        return abs(number) <= 2**53
    return abs(number) <= sys.float_info.max and float(number) == number


def as_sent(value: Any, is_printed: bool) -> Any:
    """`value`, with text for each int that would not arrive as it is."""
    if isinstance(value, pulumi.Output):
        return value.apply(lambda known: as_sent(known, is_printed))
    if inspect.isawaitable(value):
        return asyncio.ensure_future(_once_awaited(value, is_printed))
    if isinstance(value, Mapping):
        return {key: as_sent(each, is_printed) for key, each in value.items()}
    if _is_list(value):
        return [as_sent(each, is_printed) for each in value]
    if isinstance(value, int) and not _arrives_whole(value, is_printed):
        return str(int(value))
    return value


async def _once_awaited(value: Awaitable[Any], is_printed: bool) -> Any:
    return as_sent(await value, is_printed)


async def _resources_in(value: Any) -> set[pulumi.Resource]:
    if isinstance(value, pulumi.Resource):
        return {value}
    if isinstance(value, pulumi.Output):
        return await value.resources() | await _resources_in(await value.future())
    if inspect.isawaitable(value):
        return await _resources_in(await value)
    members = value.values() if isinstance(value, Mapping) else value if _is_list(value) else []
    return {resource for each in members for resource in await _resources_in(each)}


async def urns_in(value: Any, kind: type[pulumi.Resource]) -> list[str]:
    """The resources of this kind that `value` holds or was computed from. A transform makes the engine forget them."""
    urns = [await resource.urn.future() for resource in await _resources_in(value) if isinstance(resource, kind)]
    return sorted({urn for urn in urns if urn})


def tracked(job: pulumi.Resource, name: str) -> pulumi.Output[Any]:
    """The job's output of this name, such that `tracked_in` finds it in whatever is computed from it.

    Pulumi tracks which resource a value comes from, but not which output. So this one also comes from an object of its
    own, which has the job's URN and thus is the job to the engine.
    """
    output, source = getattr(job, name), copy.copy(job)
    setattr(source, _OUTPUT_NAME, name)
    nothing = pulumi.Output.from_input(None)
    return pulumi.Output({source}, nothing.future(), nothing.is_known()).apply(lambda _: output)


async def tracked_in(inputs: Mapping[str, Any]) -> list[dict[str, str | None]]:
    """The tracked outputs that each of the inputs was computed from."""
    uses = [
        {"input": key, "output": getattr(source, _OUTPUT_NAME), "urn": await source.urn.future()}
        for key, value in inputs.items()
        for source in await _resources_in(value)
        if hasattr(source, _OUTPUT_NAME)
    ]
    return sorted(uses, key=str)
