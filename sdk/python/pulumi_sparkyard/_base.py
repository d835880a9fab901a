"""What the generated classes and functions share. The plugin does the rest."""

from __future__ import annotations

import asyncio
import json
from collections.abc import Mapping, Sequence
from typing import Any

import pulumi
from pulumi.runtime.mocks import MockMonitor
from pulumi.runtime.settings import get_monitor

from pulumi_sparkyard_runtime import link_plugin

from ._inputs import as_sent, tracked, tracked_in, urns_in

Cluster = Mapping[str, object]
"""Where jobs run: made by a function of `clusters`, or taken from a pool's `cluster`."""

# Pulumi keeps this in the stack as the place to download the plugin from. It is no URL, so where the plugin
# is missing, Pulumi prints it and downloads nothing.
REMEDY = ": install pulumi-sparkyard, then run `sparkyard link`"

ABOUT_PROGRAM = {"language": "python"}

# The engine would pass these over, since it takes our resources for components.
REFUSED_OPTIONS = ("import_", "id", "urn")

# As in provider/pulumi/queued.ts.
LATE_OUTPUTS = ("result", "artifacts", "state", "application_id", "tracking_url")


def _prepare_plugin() -> None:
    if not isinstance(get_monitor(), MockMonitor):
        link_plugin()


def _with_ints(value: Any) -> Any:
    """Pulumi sends every number as a float."""
    if isinstance(value, dict):
        return {key: _with_ints(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_with_ints(each) for each in value]
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    return int(value) if is_whole else value


def _read_result(value: Any) -> Any:
    """The plugin sends JSON, since Pulumi drops a key whose value is None. A mock gives a dictionary."""
    return _with_ints(json.loads(value, parse_int=float) if isinstance(value, str) else value)


class SparkyardResource(pulumi.ComponentResource):
    def __init__(
        self,
        kind: str,
        name: str,
        args: Mapping[str, object],
        outputs: Sequence[str],
        opts: pulumi.ResourceOptions | None,
    ) -> None:
        opts = pulumi.ResourceOptions.merge(pulumi.ResourceOptions(plugin_download_url=REMEDY), opts)
        for option in REFUSED_OPTIONS:
            if getattr(opts, option) is not None:
                raise pulumi.RunError(
                    f'{option}: the {kind} "{name}" cannot be imported or looked up. Leave the option out.'
                    " A dataset takes over existing files with `adopt`."
                )
        if opts.version:
            # Not an error: it does no harm where the plugin is on PATH.
            pulumi.warn(f'version: the plugin of the {kind} "{name}" has no version to choose. Leave the option out.')
        _prepare_plugin()
        inputs = {key: as_sent(value, is_printed=key != "triggers") for key, value in args.items()}
        # `Told` in provider/pulumi/plugin/construct.ts describes these.
        about = {
            **ABOUT_PROGRAM,
            "uses": {key: asyncio.ensure_future(urns_in(value, SparkyardResource)) for key, value in inputs.items()},
            "late": asyncio.ensure_future(tracked_in(inputs)),
            "hideDiffs": getattr(opts, "hide_diffs", None),
            "resultAsJson": True,
        }
        props = {**dict.fromkeys(outputs), **inputs, "sparkyard": about, "asWritten": inputs}
        super().__init__(f"sparkyard:index:{kind}", name, props, opts, remote=True)
        for output in outputs:
            setattr(self, output, getattr(self, output).apply(_read_result if output == "result" else _with_ints))
            if kind == "SparkJob" and output in LATE_OUTPUTS:
                setattr(self, output, tracked(self, output))


def _holds_output(value: object) -> bool:
    if isinstance(value, Mapping):
        return _holds_output(list(value.values()))
    if isinstance(value, (list, tuple)):
        return any(_holds_output(each) for each in value)
    return isinstance(value, pulumi.Output)


def invoke(function: str, args: Mapping[str, object]) -> Any:
    for name, value in args.items():
        if _holds_output(value):
            raise TypeError(f"{name}: is an Output. Give a plain value, or call the function in an `apply`.")
    _prepare_plugin()
    opts = pulumi.InvokeOptions(plugin_download_url=REMEDY)
    inputs = {**args, "sparkyard": ABOUT_PROGRAM}
    return _with_ints(pulumi.runtime.invoke(f"sparkyard:index:{function}", inputs, opts).value)
