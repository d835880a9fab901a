"""The resources and functions.

Generated from sdk/*.ts by `npm run generate`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from pulumi import Output, ResourceOptions
from typing_extensions import Unpack

from ._base import Cluster, SparkyardResource, invoke
from .types import (
    CondaArchiveArgs,
    EnvironmentLock,
    ExternalDatasetArgs,
    HdfsDatasetArgs,
    PoolPlan,
    PoolSettings,
    SparkJobArgs,
)


class GpuWorkerPool(SparkyardResource):
    """A Spark cluster on nodes of a PBS or Slurm machine, sized from what a node has."""

    if TYPE_CHECKING:
        state: Output[Literal["queued", "held", "starting", "ready", "suspended", "degraded", "ended"]]
        """As of the pool's last change or refresh. A degraded pool has lost a worker, and ends with its
        running jobs."""
        job_id: Output[str]
        """The scheduler's id of the allocation."""
        master_url: Output[str]
        """The master's `spark://` address; empty while there is none."""
        folder: Output[str]
        """The allocation's folder on the cluster: configuration, logs and the jobs' output."""
        cluster: Output[Cluster]
        """Give this to a `SparkJob` to run it on the pool."""

    def __init__(
        self, resource_name: str, opts: ResourceOptions | None = None, **args: Unpack[PoolSettings]
    ) -> None:
        outputs = ["state", "job_id", "master_url", "folder", "cluster"]
        super().__init__("GpuWorkerPool", resource_name, args, outputs, opts)


class CondaArchive(SparkyardResource):
    """A Python environment as one reproducible archive, for a `SparkJob`'s `environment`."""

    if TYPE_CHECKING:
        path: Output[str]
        """The .tar.gz, in the cache of the machine that last packed it."""
        digest: Output[str]
        """Identifies the content, in 64 hex digits. Jobs run again when it changes, or when the variables
        do."""
        lock: Output[EnvironmentLock | None]
        """What was resolved; None for `prefix`, `env_name` and `archive`."""
        uri: Output[str | None]
        """Where other machines can read the archive; None without `store` or a remote `archive`."""

    def __init__(
        self, resource_name: str, opts: ResourceOptions | None = None, **args: Unpack[CondaArchiveArgs]
    ) -> None:
        outputs = ["path", "digest", "lock", "uri"]
        super().__init__("CondaArchive", resource_name, args, outputs, opts)


class SparkJob(SparkyardResource):
    """One run of a Spark application for each change of its code, settings, environment or data."""

    if TYPE_CHECKING:
        state: Output[Literal["waiting", "running", "succeeded", "failed", "lost", "submitted"]]
        """Where the last run stood when it was last seen."""
        application_id: Output[str]
        """The cluster's id for the run; `run_id` where the cluster gives none."""
        tracking_url: Output[str]
        """The run's page on the cluster, or `""` where there is none."""
        run_id: Output[str]
        """New for each run; with `reuse`, that of the reused one. On YARN the application is tagged
        `sparkyard-<run_id>`."""
        result: Output[dict[str, Any]]
        """What the program gave to `sparkyard_job.report` and wrote to `result_file`. Until the job has
        succeeded it is empty, or on a pool with `wait: False` has no value."""
        artifacts: Output[dict[str, str]]
        """The URIs of what the program saved or wrote to an `output`, by name. Like `result`, they come once
        the job has succeeded."""
        artifacts_uri: Output[str]
        """The folder of the run that has the artifacts and their record, or `""` where there is none. It is
        known from the submit on. `sparkyard show` takes it."""

    def __init__(
        self, resource_name: str, opts: ResourceOptions | None = None, **args: Unpack[SparkJobArgs]
    ) -> None:
        outputs = ["state", "application_id", "tracking_url", "run_id", "result", "artifacts", "artifacts_uri"]
        super().__init__("SparkJob", resource_name, args, outputs, opts)


class HdfsDataset(SparkyardResource):
    """Keeps a folder in HDFS, in S3 or on a disk equal to a source, which is local or in a store. It
    sends only what changed, and never lets a reader see a partly written file."""

    if TYPE_CHECKING:
        uri: Output[str]
        """The folder's full URI, as Spark reads it. It stays the same when the content changes."""
        digest: Output[str]
        """A SHA-256 of the files' names and bytes. Jobs that use the dataset run again when it changes."""
        file_count: Output[int]
        """How many files the dataset has."""

    def __init__(
        self, resource_name: str, opts: ResourceOptions | None = None, **args: Unpack[HdfsDatasetArgs]
    ) -> None:
        outputs = ["uri", "digest", "file_count"]
        super().__init__("HdfsDataset", resource_name, args, outputs, opts)


class ExternalDataset(SparkyardResource):
    """Data that someone else writes, in HDFS, in S3 or on a disk. Each preview and `up` lists it, and
    jobs that use it run again when it has changed. It is only ever read."""

    if TYPE_CHECKING:
        uri: Output[str]
        """The full URI, as Spark reads it. It stays the same when the content changes."""
        digest: Output[str]
        """A SHA-256 of the listing. Jobs that use the dataset run again when it changes."""
        file_count: Output[int]
        """How many files count."""

    def __init__(
        self, resource_name: str, opts: ResourceOptions | None = None, **args: Unpack[ExternalDatasetArgs]
    ) -> None:
        outputs = ["uri", "digest", "file_count"]
        super().__init__("ExternalDataset", resource_name, args, outputs, opts)


def plan_pool(**args: Unpack[PoolSettings]) -> PoolPlan:
    """The sizes, GPU files and job script that a pool with these settings gets. Throws where they are
    impossible."""
    result: PoolPlan = invoke("planPool", args)
    return result


sites: Mapping[str, Mapping[str, Any]] = {
    "aurora": {
        "scheduler": "pbs",
        "node": {
            "cores": 104,
            "memory": "1024g",
            "gpus": 12,
            "gpu_vendor": "intel"
        },
        "select": "",
        "filesystems": [
            "home",
            "flare"
        ],
        "network_interface": "hsn0",
        "module_paths": [
            "/soft/modulefiles"
        ]
    },
    "polaris": {
        "scheduler": "pbs",
        "node": {
            "cores": 32,
            "memory": "512g",
            "gpus": 4,
            "gpu_vendor": "nvidia"
        },
        "select": "system=polaris",
        "filesystems": [
            "home",
            "eagle"
        ],
        "network_interface": "hsn0",
        "module_paths": [
            "/soft/modulefiles"
        ]
    }
}
"""The presets that a pool's `site` names."""
