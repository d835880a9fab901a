"""The dictionaries that resources and functions take and give.

Generated from sdk/*.ts by `npm run generate`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from pulumi import Input
from typing_extensions import Required, TypedDict

from ._base import Cluster

if TYPE_CHECKING:
    from .resources import CondaArchive


class PoolNode(TypedDict, total=False):
    """What each node of a pool has, or on a shared machine, the part of it to ask for."""

    cores: Input[int | None]
    """Physical cores."""
    memory: Input[str | None]
    """Such as `"512g"`."""
    gpus: Input[int | None]
    """GPUs, counting each tile of an Intel GPU as one. Default: 0."""
    gpu_vendor: Input[Literal["nvidia", "intel", "amd"] | None]
    """Decides which variables name a node's GPUs. Default: `"nvidia"`."""


class PoolReserve(TypedDict, total=False):
    cores: Input[int | None]
    memory: Input[str | None]


class PoolOapMllib(TypedDict, total=False):
    jar: Required[Input[str]]
    device: Input[Literal["GPU", "CPU"] | None]


class PoolDaos(TypedDict, total=False):
    module: Input[str | None]
    filesystem: Input[str | None]
    jars: Input[Sequence[Input[str]] | None]


class PoolSettings(TypedDict, total=False):
    """The settings of a pool as plain values. `GpuWorkerPool` takes an Output for any of them."""

    site: Input[Literal["aurora", "polaris"] | None]
    """A preset from `sites` for all that is not set here. `node` is merged field by field."""
    via: Input[str | None]
    """The ssh host of a login node. Default: this machine is the login node."""
    scheduler: Input[Literal["pbs", "slurm"] | None]
    """`"pbs"` is PBS Professional or OpenPBS. Default: `"pbs"`."""
    account: Input[str | None]
    """The project that is charged. Default: the scheduler's."""
    queue: Input[str | None]
    """The queue, or Slurm's partition. Default: the scheduler's."""
    walltime: Input[str | None]
    """How long an allocation may last. The pool stops a tenth of it earlier, at most a minute. Default:
    `"1h"`."""
    nodes: Required[Input[int]]
    """How many nodes to allocate, a separate master's included."""
    node: Input[PoolNode | None]
    """Required without `site`. Example: `{ "cores": 32, "memory": "512g", "gpus": 4 }`."""
    separate_master: Input[bool | None]
    """Keeps the first node for the master and the drivers. Default: False, it runs a worker too."""
    reserve: Input[PoolReserve | None]
    """What a worker leaves to the system, the driver and Python. Default: one core in 16, and 18% of the
    memory but at least `"1g"`."""
    gpus_per_executor: Input[int | None]
    """Must divide `node.gpus`. Default: 1."""
    tasks_per_gpu: Input[int | None]
    """How many tasks share a GPU. Default: as many as an executor has cores for."""
    executors_per_node: Input[int | None]
    """For a pool without GPUs. Default: as few as leave each at most 8 cores."""
    driver_memory: Input[str | None]
    """Default: half of the reserved memory, between `"512m"` and `"20g"`."""
    select: Input[str | None]
    """PBS only: what to select on each node, such as `"ncpus=32:gpu_model=a100"`, or `""` for whole
    nodes. Default: `ncpus`, `mem` and `ngpus` from `node`."""
    filesystems: Input[Sequence[Input[str]] | None]
    """PBS only: the file systems that the job needs, such as `["home", "flare"]`."""
    resources: Input[Mapping[str, Input[str | float | Literal[True]]] | None]
    """Further requests: `-l name=value` on PBS, `--name=value` on Slurm, where `True` gives a bare
    option. One with the name of a request that the pool makes, such as `place` or `gres`, takes its
    place."""
    module_paths: Input[Sequence[Input[str]] | None]
    """Folders for `module use`."""
    modules: Input[Sequence[Input[str]] | None]
    """Loaded on every node with `module load`."""
    setup: Input[Sequence[Input[str]] | None]
    """Bash commands that run on every node after the modules. One that fails ends the pool."""
    env: Input[Mapping[str, Input[str]] | None]
    """Variables for every process of the pool. They may be secrets."""
    network_interface: Input[str | None]
    """The interface that Spark talks on, such as `"ib0"`. Default: the one that has the node's name."""
    spark_home: Input[str | None]
    """Spark's folder on the nodes. Default: what `modules` and `setup` provide; with neither, the login
    node's Spark."""
    scratch_dir: Input[str | None]
    """A folder on each node's own disk, such as `"/local/scratch"` or `"$TMPDIR"`, with variables
    expanded on the node. Spark's temporary files go there, each job's environment is unpacked there, and
    both are cleared with the batch job. Default: temporary files go to the scheduler's TMPDIR or to
    /tmp, and environments stay on the shared file system."""
    launch_prefix: Input[str | Sequence[Input[str]] | None]
    """A command to put before Spark's daemons and the drivers, such as `["apptainer", "exec", "--nv",
    "image.sif"]`. A list is taken word for word, and a string is split and expanded by bash on each
    node. Spark is looked for inside it."""
    conf: Input[Mapping[str, Input[str | float | bool]] | None]
    """Spark settings for the daemons, and defaults for every job."""
    oap_mllib: Input[PoolOapMllib | None]
    """Uses OAP MLlib, from this jar on the nodes. `device` is `"GPU"` where they have one. Default:
    Spark's own MLlib."""
    daos: Input[bool | PoolDaos | None]
    """Lets jobs read `daos://` paths: loads `module` (default `"daos"`), asks PBS for `filesystem`
    (default `"daos_user_fs"`), and puts `jars` on the class path. Default: False."""
    output_dir: Input[str | None]
    """Where each allocation gets a folder for its configuration and logs. Every node must see it. With
    `via`, a relative path starts at the home folder there. Default: `~/.local/state/sparkyard/pools`."""
    idle_timeout: Input[str | None]
    """The pool releases its nodes after this long with no job. Default: `"10m"`, or `"15s"` with `wait:
    False`."""
    queue_timeout: Input[str | None]
    """How long to wait in the queue before withdrawing the request. Default: `"1h"`, or no limit with
    `wait: False`."""
    start_timeout: Input[str | None]
    """How long the workers have to join once the nodes are allocated. Default: `"5m"`."""
    keep_up: Input[bool | None]
    """Makes every `up` restore a pool that has ended. Default: False, only a job that has to run
    does."""
    wait: Input[bool | None]
    """With false, `up` ends once the batch job is queued. The pool's jobs that have `wait: False` are
    queued with it, and run when the nodes come, with no Pulumi. Default: True."""


class NodeSystem(TypedDict, total=False):
    glibc: Input[str | None]
    """The version of the C library, as `ldd --version` prints it. Default: `CONDA_OVERRIDE_GLIBC`, else
    "2.28"; with no conda package, this machine's."""
    cuda: Input[str | None]
    """The CUDA version of the driver, as `nvidia-smi` prints it. Without one, conda chooses builds for
    CPUs. Default: `CONDA_OVERRIDE_CUDA`, else none."""


class S3Credentials(TypedDict, total=False):
    access_key_id: Required[Input[str]]
    secret_access_key: Required[Input[str]]
    session_token: Input[str | None]


class AwsRole(TypedDict, total=False):
    """An IAM role to take on."""

    role_arn: Required[Input[str]]
    """The role's ARN."""
    session_name: Input[str | None]
    """The name under which AWS logs the session. Default: "sparkyard"."""
    external_id: Input[str | None]
    """The external ID that the role's trust policy asks for."""
    web_identity_token: Input[str | None]
    """An OpenID Connect token to present in place of keys. Pass it as a secret."""
    web_identity_token_file: Input[str | None]
    """The absolute path of a file with such a token."""
    endpoint: Input[str | None]
    """The address of STS. Default: `AWS_ENDPOINT_URL_STS`, else `AWS_ENDPOINT_URL`, else the
    region's."""


class S3Access(TypedDict, total=False):
    """How to reach S3, or a store that speaks its protocol."""

    endpoint: Input[str | None]
    """The address of a store other than AWS. Default: `AWS_ENDPOINT_URL`, else AWS. Example:
    `"https://minio.example.org:9000"`."""
    region: Input[str | None]
    """Default: `AWS_REGION` or the profile's region, else "us-east-1"."""
    path_style: Input[bool | None]
    """Whether the bucket goes in the URL's path, and not in its host name. Default: True with an
    endpoint, else false."""
    profile: Input[str | None]
    """A profile of the AWS configuration files. Default: `AWS_PROFILE`."""
    credentials: Input[S3Credentials | None]
    """Keys to sign with. Pass them as secrets. Default: the AWS SDK's usual sources."""
    assume_roles: Input[Sequence[Input[AwsRole]] | None]
    """IAM roles to take on, each as the one before it. Default: none. Example: `[{ "role_arn":
    "arn:aws:iam::123456789012:role/deploy" }]`."""


class ExecutorDynamic(TypedDict, total=False):
    min: Input[int | None]
    max: Input[int | None]


class ExecutorArgs(TypedDict, total=False):
    """What is left out has Spark's default, or on a pool the pool's."""

    count: Input[int | None]
    """How many executors, even where the site turns dynamic allocation on. With `dynamic`, how many at
    the start."""
    cores: Input[int | None]
    """The cores of each."""
    memory: Input[str | None]
    """The heap of each."""
    memory_overhead: Input[str | None]
    """The memory of each outside the heap. Python's memory counts here."""
    gpus: Input[int | None]
    """The GPUs of each."""
    gpus_per_task: Input[float | None]
    """A task's share of a GPU: a whole number, or a fraction such as `1 / 6`. By default, the tasks that
    an executor's cores allow share its GPUs. TorchDistributor needs a whole number."""
    isolate_gpus: Input[bool | None]
    """Whether a Python task sees only its own GPUs, with addresses from 0. By default it does where the
    job's code calls `sparkyard_job.gpus`, and where TorchDistributor or xgboost.spark would take the
    wrong GPU otherwise."""
    dynamic: Input[ExecutorDynamic | None]
    """Dynamic allocation: Spark keeps between `min` and `max` executors, as the work demands."""


class DriverArgs(TypedDict, total=False):
    cores: Input[int | None]
    """The driver's cores, in cluster mode."""
    memory: Input[str | None]
    """The driver's heap."""
    memory_overhead: Input[str | None]
    """The driver's memory outside the heap, in cluster mode."""


class StorageAccess(TypedDict, total=False):
    """How to reach HDFS, S3 or another host's files. With no settings, the usual environment decides."""

    hadoop_conf_dir: Input[str | None]
    """The folder with core-site.xml and hdfs-site.xml. Default: `HADOOP_CONF_DIR`, else
    `$HADOOP_HOME/etc/hadoop`, else /etc/hadoop/conf."""
    via: Input[str | None]
    """An ssh host that can see the cluster. `hadoop_conf_dir`, `keytab`, `ca_file`, the Kerberos ticket
    and `file://` paths are then that host's. Default: this machine. Example: `"edge-node"`."""
    user: Input[str | None]
    """The user's name on a cluster without Kerberos, or at a gateway that takes a `password`. Default:
    `HADOOP_USER_NAME`, else the login name."""
    proxy_user: Input[str | None]
    """A user to act for. The cluster must allow it through `hadoop.proxyuser.*`. Default: nobody."""
    keytab: Input[str | None]
    """A Kerberos keytab to log in with. Default: the ticket that `kinit` left."""
    principal: Input[str | None]
    """The principal to use from `keytab`. Default: the keytab's first; `hdfs dfs` needs it named.
    Example: `"etl@EXAMPLE.ORG"`."""
    ca_file: Input[str | None]
    """A PEM file with the certificate of a private CA, trusted besides the public ones. Default:
    none."""
    web_hdfs: Input[str | Literal[False] | None]
    """The URL of a NameNode, HttpFS or Knox that serves `hdfs://` paths, or `False` to run `hdfs dfs`.
    Default: the NameNodes of the Hadoop configuration; `False` where it turns WebHDFS off. Example:
    `"https://knox.example.org:8443/gateway/default"`."""
    password: Input[str | None]
    """The password of `user` at a gateway such as Knox. Pass it as a secret. Default: none."""
    s3: Input[S3Access | None]
    """Settings for `s3://` and `s3a://`, or an `S3Store`. Default: the `AWS_*` variables and files."""
    retry_timeout: Input[str | None]
    """How long to keep trying through a failover, safe mode or a broken connection. A connection that is
    silent for a quarter of this time counts as broken. Default: "4m"."""


class BigDlArgs(TypedDict, total=False):
    """Where a job finds BigDL's jars and Spark properties. Give one of the two."""

    from_: Input[Literal["environment"] | None]
    """From the BigDL that pip installed into the job's `environment`, as `bigdl-submit` does. This is
    the default."""
    assembly: Input[str | None]
    """The folder of an unzipped BigDL release, with `conf/`, `jars/` and `python/`. Its Python code is
    shipped with the job, so the environment needs no BigDL. Example: `"vendor/bigdl-assembly"`."""


class SparkJobArgs(TypedDict, total=False):
    cluster: Input[Cluster | None]
    """Where the job runs. Default: clusters.local()."""
    environment: CondaArchive | None
    """The Python environment of the driver and the executors, activated. By default they use their
    machine's Python."""
    app: Input[str | None]
    """The program: a `.py` file, a `.jar`, or on a pool a `.sh` script. A path, or a URI that Spark
    reads. Example: `"train.py"`."""
    module: Input[str | None]
    """A Python module to run as `python -m` does, in place of `app`. It comes from `code`, `py_files` or
    the environment. Example: `"pkg.train"`."""
    code: Input[Sequence[Input[str]] | None]
    """The project's own files: paths and globs, with `!` to leave some out. They lie at their own paths
    on the driver and the executors, where the project's root and `src` can be imported from. What git
    ignores stays behind. Example: `["src", "conf", "!*.md"]`."""
    main_class: Input[str | None]
    """The class to run from a jar. By default, the one in its manifest."""
    example: Input[str | None]
    """One of Spark's bundled examples, in place of `app`: a class such as `"SparkPi"`, or a script.
    Example: `"pi.py"`."""
    args: Input[Sequence[Input[str | float]] | None]
    """The program's arguments. They arrive byte for byte."""
    py_files: Input[Sequence[Input[str]] | None]
    """Modules for the program to import: `.py`, `.zip` and `.egg` files, and folders, which become
    packages. Here and in `jars`, `files` and `archives`, an entry is a path, a glob, or a URI that Spark
    reads. Example: `["model", "helpers/*.py"]`."""
    jars: Input[Sequence[Input[str]] | None]
    """Jars for the class path of the driver and the executors."""
    files: Input[Sequence[Input[str]] | None]
    """Files for the working folder of each executor. A name after `#` is the one that a file gets there.
    Example: `["vocabulary.txt", "prod.conf#app.conf"]`."""
    archives: Input[Sequence[Input[str]] | None]
    """Archives to unpack in the working folder of each executor, under the name after `#`. Example:
    `["vocabulary.tar.gz#vocabulary"]`."""
    packages: Input[Sequence[Input[str]] | None]
    """Maven packages for the class path. Example: `["org.apache.spark:spark-avro_2.13:4.0.0"]`."""
    exclude_packages: Input[Sequence[Input[str]] | None]
    """The `group:artifact` of dependencies that `packages` should leave out."""
    repositories: Input[Sequence[Input[str]] | None]
    """More Maven repositories for `packages`."""
    executors: Input[ExecutorArgs | None]
    driver: Input[DriverArgs | None]
    conf: Input[Mapping[str, Input[str | float | bool]] | None]
    """Spark properties. They override `properties_files`, which override the site's spark-defaults.conf.
    Example: `{ "spark.sql.shuffle.partitions": 64 }`."""
    properties_files: Input[Sequence[Input[str]] | None]
    """Files of Spark properties; a later one overrides an earlier one."""
    env: Input[Mapping[str, Input[str]] | None]
    """Environment variables for the driver and the executors."""
    name: Input[str | None]
    """The application's name on the cluster, unless the program sets one. By default, the resource's
    name."""
    event_log_dir: Input[str | None]
    """Turns on Spark's event log, in this folder or URI, which must exist."""
    result_file: Input[str | None]
    """A JSON object, of at most 1 MiB, that the program writes and that becomes `result`: a path or a
    URI. The driver finds it in the variable `SPARKYARD_RESULT_FILE`. A Python program can call
    `sparkyard_job.report` in its place."""
    artifacts_dir: Input[str | None]
    """Where each run gets a folder for its artifacts and its record: a path or a URI. The driver finds
    that folder in `SPARKYARD_ARTIFACTS_URI`. By default it is in the cluster's staging folder on YARN
    and Kubernetes, and elsewhere in the state folder of the machine that submits. Example:
    `"hdfs:///models"`."""
    reuse: Input[bool | None]
    """Says that the job's artifacts and result are all that it makes. Then inputs that a successful run
    under the same `artifacts_dir` has had start no application, and a run that makes the same as the
    last one reruns nothing downstream, unless it was left queued on a pool. Default: False."""
    storage: Input[StorageAccess | None]
    """How to reach `result_file` and `artifacts_dir`, where the cluster's own settings and the usual
    environment are not enough."""
    timeout: Input[str | None]
    """How long one attempt may take, waiting included, before it is stopped. By default there is no
    limit."""
    retries: Input[int | None]
    """How many more times one `up` tries a job that failed. Default: 0."""
    retry_delay: Input[str | None]
    """The pause before the first retry. It doubles each time, up to ten times this. Default: "30s"."""
    resumes: Input[int | None]
    """How often one run may resume from its checkpoint, after a preemption, a lost node, a walltime or a
    signal. Default: 10."""
    resume_from: Input[str | None]
    """A run whose checkpoint this job goes on from, though its inputs differ: an id from `sparkyard
    history`, or the URI of the run's folder. Once the job has succeeded, taking it out runs nothing
    again. Example: `"3f9c2a1b"`."""
    triggers: Input[Sequence[Any] | None]
    """Any values, or sparkyard's own resources. The job runs again when one of them changes."""
    wait: Input[bool | None]
    """With `False`, `up` ends once the job is submitted, and a later `up` or `refresh` reports on it. On
    a pool that has `wait: False` too, the job is only queued. Until it has ended, a job on that pool
    that takes its `run_id` or `artifacts_uri` is queued behind it, and any other use of it by
    sparkyard's resources is refused. Default: True."""
    keep_warm: Input[str | None]
    """After each run, starts a spare application that waits this long for the next one, and holds its
    executors meanwhile. For Python on local Spark, YARN or Kubernetes. Default: no spare. Example:
    `"15m"`."""
    quick_start: Input[bool | None]
    """Whether Spark's JVMs and Pythons start from archives of classes and of bytecode. They are built in
    the background after a first run, and change no result. With `False`, none is built or used. Default:
    True."""
    spark_home: Input[str | None]
    """The Spark to submit with: its folder, or its launcher, such as `"spark3-submit"`. By default:
    `spark_version`, else the pyspark in `environment`, else the machine's (`SPARK_HOME` or `PATH`), else
    a pinned pyspark that is installed into the cache."""
    spark_version: Input[str | None]
    """A pyspark release to install into the cache and submit with. Example: `"3.5.6"`."""
    bigdl: Input[BigDlArgs | None]
    """Adds BigDL's jars and Spark properties to the job. Example: `{ "from_": "environment" }`."""
    launcher: Input[Literal["spark-submit", "python"] | None]
    """With `"python"`, a BigDL-Orca script submits itself to YARN through `init_orca_context`. Default:
    "spark-submit"."""


class UrlSource(TypedDict, total=False):
    """A file to download. It is fetched only when it has to be sent, and never at preview."""

    url: Required[Input[str]]
    """Example: `"https://example.org/data/train.csv.gz"`."""
    sha256: Required[Input[str]]
    """The file's SHA-256, as `sha256sum` prints it. It alone decides whether the content changed."""
    name: Input[str | None]
    """The file's name in the dataset. Default: the last part of the URL's path."""


class LocalClusterArgs(TypedDict, total=False):
    threads: Input[int | Literal["*"] | None]
    """How many tasks run at once. Default: "*", one for each core."""
    max_failures: Input[int | None]
    """How often a task may fail before the job does. Default: 1."""
    via: Input[str | None]
    """An ssh host to run on. By default, this machine."""


class YarnClusterArgs(TypedDict, total=False):
    deploy_mode: Input[Literal["client", "cluster"] | None]
    """Default: "client"."""
    queue: Input[str | None]
    """The YARN queue. By default, the site's."""
    via: Input[str | None]
    """The edge node to submit from, as an ssh host. `hadoop_conf_dir`, `keytab` and `spark_home` are
    then paths there."""
    hadoop_conf_dir: Input[str | None]
    """The folder with core-site.xml and yarn-site.xml. Default: HADOOP_CONF_DIR, else YARN_CONF_DIR."""
    user: Input[str | None]
    """The Hadoop user on a cluster without Kerberos. By default, `HADOOP_USER_NAME` or your login
    name."""
    principal: Input[str | None]
    """The Kerberos principal of `keytab`. By default, your ticket is used."""
    keytab: Input[str | None]
    """The keytab of `principal`. Spark renews its tokens with it, so jobs can outlast a ticket."""
    proxy_user: Input[str | None]
    """The user to act as. It cannot be combined with `principal`."""
    ca_file: Input[str | None]
    """A PEM file with the authority that signed the cluster's TLS certificates."""
    staging_dir: Input[str | None]
    """The private folder for submit records and uploads. Default: ".sparkyard" in your HDFS home."""
    shared_dir: Input[str | None]
    """A folder in which a team shares Spark's jars and environments. Everyone can read what is put
    there, which lets YARN cache it across users. By default they stay private, in `staging_dir`.
    Example: `"hdfs:///shared/sparkyard"`."""
    cdh: Input[bool | str | None]
    """For Cloudera: `True`, or the parcel's folder if that is not /opt/cloudera/parcels/CDH. It makes
    /etc/hadoop/conf the default `hadoop_conf_dir`, and points pyarrow at the parcel's libhdfs."""


class KubernetesToleration(TypedDict, total=False):
    """A toleration, as Kubernetes spells it."""

    key: Input[str | None]
    operator: Input[Literal["Equal", "Exists"] | None]
    value: Input[str | None]
    effect: Input[Literal["NoSchedule", "PreferNoSchedule", "NoExecute"] | None]
    toleration_seconds: Input[int | None]


class KubernetesClusterArgs(TypedDict, total=False):
    """Where and how a job runs on Kubernetes."""

    image: Required[Input[str]]
    """The image of the driver and the executors: any that Spark on Kubernetes runs with. Python and its
    packages come from the job's `environment`, so a new package needs no new image. Example:
    `"apache/spark:4.0.1"`."""
    deploy_mode: Input[Literal["client", "cluster"] | None]
    """`"cluster"` runs the driver in a pod. `"client"` runs it on this machine, which pods must be able
    to reach. Default: "cluster"."""
    kubeconfig: Input[str | Mapping[str, Any] | None]
    """A kubeconfig: its path, its text, or the object that an EKS cluster gives. It may be a secret.
    Default: KUBECONFIG, else ~/.kube/config, else the credentials of the pod that Pulumi runs in.
    Example: `eksCluster.kubeconfig`."""
    context: Input[str | None]
    """The context to use from the kubeconfig. Default: its current context."""
    namespace: Input[str | None]
    """The namespace of the job's pods. Default: that of the context, else "default"."""
    service_account: Input[str | None]
    """The service account of the pods. With it the driver creates its executors. Default: "default"."""
    staging: Input[str | None]
    """Where the environment, the script and its files are put for the driver pod, once for each content:
    a folder on S3, on HDFS, or on a shared volume that this machine and the pods mount at the same path.
    Cluster mode needs it for an `environment`, for S3, and for files of more than 900 KiB in all.
    Example: `"s3a://my-bucket/staging"`."""
    s3_credentials: Input[Literal["forward", "pod"] | None]
    """Whose credentials the pods use on S3. `"forward"` hands them those that Pulumi uses, in a
    Kubernetes Secret. `"pod"` leaves them to their own identity, such as the IAM role of their service
    account. Default: "forward" where keys are given in `s3.credentials` or AWS_ACCESS_KEY_ID, else
    "pod"."""
    s3a_jars: Input[Literal["maven", "image"] | None]
    """Where Spark's S3 connector comes from, for a job that uses S3. With `"maven"`, the one for this
    Spark is fetched and staged once. With `"image"`, the image has its own. Default: "maven"."""
    image_pull_policy: Input[Literal["Always", "IfNotPresent", "Never"] | None]
    """When nodes pull the image. Default: "IfNotPresent"."""
    image_pull_secrets: Input[Sequence[Input[str]] | None]
    """The names of the Secrets that open the image's registry."""
    node_selector: Input[Mapping[str, Input[str]] | None]
    """The labels that a node must have to run the job's pods. Example: `{
    "node.kubernetes.io/instance-type": "g5.2xlarge" }`."""
    tolerations: Input[Sequence[Input[KubernetesToleration]] | None]
    """The taints that the job's pods tolerate. Example: `[{ "key": "nvidia.com/gpu", "operator":
    "Exists" }]`."""
    volumes: Input[Mapping[str, Input[Mapping[str, Any]]] | None]
    """Volumes for every pod, by the path at which they are mounted. Each is a volume source as
    Kubernetes spells it, with `readOnly` and `subPath` for the mount. Example: `{ "/shared": {
    "persistentVolumeClaim": { "claimName": "team" }, "readOnly": True } }`."""
    driver_pod_template: Input[str | Mapping[str, Any] | None]
    """A pod to start the driver's from: an object, or the path of a YAML file. Its first container is
    Spark's. Example: `{ "spec": { "priorityClassName": "training" } }`."""
    executor_pod_template: Input[str | Mapping[str, Any] | None]
    """The same for the executors."""
    gpu_vendor: Input[str | None]
    """The domain of the GPU resource that `executors.gpus` asks for. Default: "nvidia.com". Example:
    `"amd.com"`."""
    driver_host: Input[str | None]
    """In client mode, the address at which pods reach this machine. Default: the address that Spark
    finds."""
    pending_timeout: Input[str | None]
    """How long a job may be held up by a lack of nodes or of quota, or by a registry that does not
    answer, before it fails. The cause is shown at once. Default: "10m"."""


class EnvironmentLockConda(TypedDict, total=False):
    url: Required[str]
    sha256: str
    md5: str


class EnvironmentLock(TypedDict, total=False):
    """What a spec was resolved to. It holds no credentials."""

    version: Required[int]
    """The version of this format."""
    platform: Required[str]
    python: Required[str]
    """Such as `"3.12"`."""
    conda: Required[list[EnvironmentLockConda]]
    pip: Required[list[str]]
    """Lines of a requirements.txt, with every package pinned."""
    origins: dict[str, Any]
    """For a lock file, where each line of `pip` came from."""
    rules: dict[str, Any]
    """A project's indexes, the packages that are tied to them, and its settings for uv."""
    glibc: str
    """The version of the C library that packages were chosen for."""
    solver: str
    """A digest of a pixi manifest's unusual settings."""
    variables: dict[str, str]
    """The variables that the environment's file sets, less those that are credentials."""
    script: str
    """The activation of a pixi manifest, as commands for bash."""


class PoolWorkers(TypedDict, total=False):
    count: Required[int]
    cores: Required[int]
    memory: Required[str]
    gpus: Required[int]


class PoolExecutors(TypedDict, total=False):
    count: Required[int]
    cores: Required[int]
    memory: Required[str]
    gpus: Required[int]


class CondaArchiveArgs(StorageAccess, total=False):
    """Give one source: a spec to build (`file`, `packages` and `pip`, alone or together), an installed
    environment (`prefix` or `env_name`), or a ready `archive`. The settings of `StorageAccess` apply to
    `store` and `archive`."""

    file: Input[str | None]
    """An environment.yml, an explicit list (`conda list --explicit`), a conda-lock.yml, a
    requirements.txt, a pyproject.toml, a uv.lock, a poetry.lock, a pylock.toml, a pixi.toml, a
    pixi.lock, or the `lock` output saved as JSON. The kind is told from the content. With no conda
    package in the spec, the archive gets a copy of this machine's Python. Example:
    `"environment.yml"`."""
    extras: Input[Sequence[Input[str]] | None]
    """The optional dependencies to take from the project or the lock in `file`. Example: `["gpu"]`."""
    groups: Input[Sequence[Input[str]] | None]
    """The dependency groups to take from `file`, or the categories of a conda-lock.yml, besides the main
    one. Default: none, not even `dev`. Example: `["train"]`."""
    packages: Input[Sequence[Input[str]] | None]
    """Conda packages, besides those of `file`. Example: `["python=3.12", "numpy>=2"]`."""
    pip: Input[Sequence[Input[str]] | None]
    """Lines of a requirements.txt, besides those of `file`. Example: `["scikit-learn==1.6.1",
    "./my-library"]`."""
    channels: Input[Sequence[Input[str]] | None]
    """Conda channels, as names, URLs or local folders. They come before those of `file` and of .condarc;
    `"nodefaults"` leaves out those of .condarc. Default: conda-forge, if no channel is named anywhere.
    Example: `["conda-forge", "./channel"]`."""
    platform: Input[Literal["linux-64", "linux-aarch64", "linux-ppc64le", "osx-64", "osx-arm64"] | None]
    """The platform of the cluster's nodes. Set `"linux-64"` to build on a Mac for a Linux cluster.
    Default: that of the machine which first builds it."""
    system: Input[NodeSystem | None]
    """What the cluster's nodes have, so that packages are chosen for them and not for this machine.
    Example: `{ "glibc": "2.17", "cuda": "12.4" }`."""
    builder: Input[Literal["rattler", "conda", "mamba", "micromamba"] | None]
    """What solves and installs conda packages. rattler is installed into the cache on first use; the
    others must be on PATH. Default: "rattler"."""
    revision: Input[str | float | None]
    """Change this to move every package to the newest version that the spec allows. Otherwise versions
    stay as they were locked. Example: `"2026-12"`."""
    prefix: Input[str | None]
    """The folder of an installed conda environment or venv. Example: `".venv"`."""
    env_name: Input[str | None]
    """The name of an installed conda environment. With a pixi.toml or pixi.lock as `file`, which of its
    environments to build."""
    archive: Input[str | None]
    """A .tar.gz that was packed elsewhere, with bin/python in it: a path, or an `hdfs://`, `s3a://` or
    `file://` URI."""
    exclude: Input[Sequence[Input[str]] | None]
    """Globs for what to leave out, relative to the environment. One without a slash matches at any
    depth. Example: `["*.a", "share/doc"]`."""
    store: Input[str | None]
    """A folder on HDFS, on S3 or on a shared disk, to publish the archive to as `<digest>.tar.gz`. Other
    machines then fetch it in place of building it. Default: none: the archive is in this machine's cache
    only. Example: `"hdfs:///shared/environments"`."""


class HdfsDatasetArgs(StorageAccess, total=False):
    source: Required[Input[str | UrlSource]]
    """A folder or a file, or a download. A plain path is on this machine, relative to the Pulumi
    project, and its links are followed. A URI, of any kind that `destination` takes, is reached with the
    same settings and streamed, so a job's artifact can be published. With `via`, a `file://` URI is on
    that host. Example: `"data"`."""
    destination: Required[Input[str]]
    """The folder that holds the dataset, also where the source is one file: `hdfs://`, `webhdfs://`,
    `swebhdfs://`, `viewfs://`, `s3://`, `s3a://`, `file://`, or a path relative to the project. As in
    Hadoop, it is not percent-encoded. Example: `"hdfs:///datasets/fashion-mnist"`."""
    include: Input[Sequence[Input[str]] | None]
    """Patterns for the files of a folder to send. One with no slash matches at any depth, and one that
    matches a folder covers all in it. Default: every file. Example: `["*.parquet"]`."""
    exclude: Input[Sequence[Input[str]] | None]
    """Patterns for what to leave out, even if `include` matches it. Default: nothing. Example: `[".git",
    "*.tmp"]`."""
    permissions: Input[str | None]
    """The files' mode, in octal. Folders also let in whoever may read. S3 ignores it. Default: what the
    site's or the user's umask gives. Example: `"640"`."""
    replication: Input[int | None]
    """How many copies HDFS keeps of each block. Other stores ignore it. Default: the cluster's."""
    block_size: Input[str | None]
    """The size of the files' blocks in HDFS. A change sends them again. Other stores ignore it. Default:
    the cluster's. Example: `"256m"`."""
    adopt: Input[bool | None]
    """Accepts a destination that holds files already. Those that the source has too become this
    resource's, and are replaced if they differ and removed at destroy. The others are never touched.
    Default: False."""
    skip_trash: Input[bool | None]
    """Removes files for good, even where HDFS has a trash. Default: False."""


class ExternalDatasetArgs(StorageAccess, total=False):
    uri: Required[Input[str]]
    """A folder or one file: `hdfs://`, `webhdfs://`, `swebhdfs://`, `viewfs://`, `s3://`, `s3a://`,
    `file://`, or a path relative to the project. It is no pattern, and is not percent-encoded. Example:
    `"hdfs:///warehouse/events"`."""
    include: Input[Sequence[Input[str]] | None]
    """Patterns for the files of a folder that count. One with no slash matches at any depth, and one
    that matches a folder covers all in it. They do not limit what a job reads. Default: every file that
    Spark does not skip. Example: `["*.parquet"]`."""
    exclude: Input[Sequence[Input[str]] | None]
    """Patterns for what does not count, even if `include` matches it. Default: nothing. Example:
    `["staging", "*.tmp"]`."""


class StandaloneClusterArgs(TypedDict, total=False):
    masters: Required[Input[str | Sequence[Input[str]]]]
    """The master, or all masters of a highly available cluster. Example: `["spark://one:7077",
    "spark://two:7077"]`."""
    web_urls: Input[Sequence[Input[str]] | None]
    """The masters' web pages, which tell a job's state. By default, port 8080 of each master."""
    secret: Input[str | None]
    """The cluster's `spark.authenticate.secret`. Pass a Pulumi secret."""
    staging_dir: Input[str | None]
    """A folder or URI that the workers can read too, for submit records and, in cluster mode, the job's
    files. By default these stay on the machine that submits, whose paths the workers then have to
    see."""
    deploy_mode: Input[Literal["client", "cluster"] | None]
    """Default: "client"."""
    supervise: Input[bool | None]
    """In cluster mode, has the cluster restart a driver that fails."""
    total_cores: Input[int | None]
    """The most cores that one job takes in all. By default, what `executors` comes to, else all there
    are."""
    via: Input[str | None]
    """The ssh host to submit from. By default, this machine."""


class MesosClusterArgs(TypedDict, total=False):
    master: Required[Input[str]]
    """The Mesos master, or in cluster mode the dispatcher. Example: `"mesos://master:5050"`."""
    deploy_mode: Input[Literal["client", "cluster"] | None]
    """Default: "client"."""
    supervise: Input[bool | None]
    """In cluster mode, has the cluster restart a driver that fails."""
    total_cores: Input[int | None]
    """The most cores that one job takes in all. By default, what `executors` comes to, else all there
    are."""
    via: Input[str | None]
    """The ssh host to submit from. By default, this machine."""


class MasterUrlArgs(YarnClusterArgs, total=False):
    """YARN's settings count only where the master is `yarn`."""

    master: Required[Input[str]]
    """What spark-submit takes as `--master`. For `k8s://`, the kubeconfig decides which cluster is used.
    Example: `"local[4]"`."""
    image: Input[str | None]
    """On Kubernetes, the image with Spark."""
    namespace: Input[str | None]
    """On Kubernetes, the namespace."""
    service_account: Input[str | None]
    """On Kubernetes, the driver's service account."""


class PoolPlan(TypedDict, total=False):
    conf: Required[dict[str, str]]
    """Spark's settings for the daemons, and the defaults of every job."""
    gpu_resource_file: Required[str]
    """JSON that lists the GPUs of a whole node, for `spark.worker.resourcesFile`."""
    discovery_script: Required[str]
    """A shell script that prints the GPUs that the scheduler gave on a shared node."""
    script: Required[str]
    """The job script, as `qsub` or `sbatch` gets it."""
    workers: Required[PoolWorkers]
    executors: Required[PoolExecutors]
    tasks_per_gpu: Required[int]
    """How many tasks share a GPU; 0 without GPUs."""
    driver_memory: Required[str]
