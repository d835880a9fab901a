"""Builds one aid to a quick start, for the Spark in SPARK_HOME. builds.ts has the order's fields.

It needs only the standard library of Python 3.6. An aid is a folder with an index.json, and is renamed into place.
"""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import time
import uuid
import zipfile
from pathlib import Path
from typing import Any, Dict, Iterable, List, Optional, Set

ORDER = json.loads(sys.argv[1])
SPARK = Path(os.environ["SPARK_HOME"])
JAVA = os.path.join(os.environ["JAVA_HOME"], "bin/java") if "JAVA_HOME" in os.environ else "java"
# class-archive.ts knows the first, and YARN unpacks Spark's jars into the second.
ARCHIVE = "sparkyard-classes.jsa"
CONTAINER_JARS = Path("__spark_libs__")
OUTPUT = Path("output")
STEP_SECONDS = 1800
# Other jobs may be waiting for the aid, so it does not wait for all of a long run.
LONGEST_WAIT_SECONDS = 600

# The site's agents and flags would be built into the archive.
OF_THE_SITE = re.compile(r"(PY)?SPARK_|HADOOP_|YARN_|.*JAVA_.*OPTIONS")
PLAIN_ENV = {name: value for name, value in os.environ.items() if not OF_THE_SITE.match(name)}

SAMPLE_JOB = """
import pyspark.sql
context = pyspark.SparkContext()
context.range(4, numSlices=2).map(lambda number: (number % 2, number)).reduceByKey(max).collect()
"""
SAMPLE_SQL = """
session = pyspark.sql.SparkSession(context)
session.range(4).selectExpr("id % 2 AS key", "id").write.parquet("table")
session.read.parquet("table").groupBy("key").count().collect()
"""

# What a driver and its executors load to talk to each other, and a local job does not.
OF_CLUSTERS = r"""org/apache/spark/(executor|network|rpc|scheduler/cluster(?!/k8s))/|io/netty/(buffer|channel)/[^/]*$
    |io/netty/channel/(epoll|unix)/"""
OF_YARN = r"""org/apache/spark/deploy/yarn/|org/apache/hadoop/yarn/(client/api|security|api/impl)/
    |org/apache/hadoop/yarn/(api/(protocol)?records|proto)/.*
        (Allocate|Container|ApplicationMaster|ResourceRequest|NMToken)(?!.*\$(1|Builder)$)"""


def run(command: Iterable[Any], env: Optional[Dict[str, str]] = None, **options: Any) -> None:
    subprocess.run([str(word) for word in command], env=env, check=True, timeout=STEP_SECONDS, **options)


def succeeds(command: Iterable[Any]) -> bool:
    return subprocess.call([str(word) for word in command], timeout=STEP_SECONDS) == 0


def await_run() -> None:
    """See supervise.sh."""
    folder, deadline = Path(ORDER["after"]), time.monotonic() + LONGEST_WAIT_SECONDS
    while (folder / "pid").exists() and not (folder / "exit").exists() and time.monotonic() < deadline:
        time.sleep(1)


def hadoop(name: str, *arguments: Any) -> List[Any]:
    return [SPARK / "bin/spark-class", f"org.apache.hadoop.{name}", *arguments]


def listing_classes(name: str) -> Dict[str, str]:
    """The variables for a client of the cluster whose classes are to be archived."""
    options = f"{os.environ.get('JAVA_TOOL_OPTIONS', '')} -XX:DumpLoadedClassList={name}.list"
    return {**os.environ, "JAVA_TOOL_OPTIONS": options}


def download(uri: str, name: str, env: Optional[Dict[str, str]] = None) -> None:
    run(hadoop("fs.FsShell", "-get", uri, name), env)


def job_python() -> str:
    environment = ORDER.get("environment")
    if not environment or environment["pythonVersion"] == "%d.%d" % sys.version_info[:2]:
        return sys.executable
    download(environment["uri"], "environment.tar.gz")
    os.mkdir("environment")
    run(["tar", "-xzf", "environment.tar.gz", "--exclude=site-packages", "-C", "environment"])
    return os.path.abspath("environment/bin/python")


def run_sample_job(script: str) -> str:
    """On loopback, with none of the site's settings. Returns the class path that Spark gave it."""
    Path("job.py").write_text(script)
    settings = os.path.abspath("no-settings")
    env = {
        **PLAIN_ENV,
        "SPARK_HOME": str(SPARK),
        "SPARK_CONF_DIR": settings,
        "SPARK_LOCAL_IP": "127.0.0.1",
        "SPARK_LOCAL_DIRS": os.path.abspath("local"),
        "SPARK_PRINT_LAUNCH_COMMAND": "1",
        "SPARK_SUBMIT_OPTS": "-XX:DumpLoadedClassList=job.list -XX:TieredStopAtLevel=1",
        "PYSPARK_PYTHON": job_python(),
    }
    conf = ["--conf", "spark.ui.port=0", "--conf", "spark.sql.shuffle.partitions=2"]
    try:
        with open("job.log", "wb") as log:
            run([SPARK / "bin/spark-submit", "--master", "local[1]", *conf, "job.py"], env, stderr=log)
    finally:
        printed = Path("job.log").read_bytes()
        sys.stderr.buffer.write(printed)
    class_path = re.findall(r"^Spark Command: .* -cp (.*?) -", os.fsdecode(printed), re.MULTILINE)[0]
    return ":".join(entry for entry in class_path.split(":") if not entry.startswith(settings))


def members_of(jars: Iterable[Path]) -> Set[str]:
    members: Set[str] = set()
    for jar in jars:
        with zipfile.ZipFile(str(jar)) as archive:
            members.update(name for name in archive.namelist() if not name.endswith("/"))
    return members


def dump_classes(class_path: str, members: Set[str], more: str) -> Dict[str, Any]:
    """Archives the classes that have been listed, and the members that match `more`."""
    lines = [line for file in Path().glob("*.list") for line in file.read_text(errors="replace").splitlines()]
    # Ids count within one list, and only the classes of other loaders need them.
    listed = [re.sub(r" id: \d+$", "", line) for line in lines if " source: " not in line]
    wanted = re.compile(more, re.VERBOSE)
    classes = (name[: -len(".class")] for name in sorted(members) if name.endswith(".class"))
    listed.extend(filter(wanted.match, classes))
    Path("classes").write_text("".join(f"{line}\n" for line in dict.fromkeys(listed)), errors="replace")
    flags = ["-Xmx1g", "-Xshare:dump", "-XX:SharedClassListFile=classes", f"-XX:SharedArchiveFile={OUTPUT / ARCHIVE}"]
    run([JAVA, *flags, "-cp", class_path], PLAIN_ENV)
    return {"classPath": class_path, "names": sorted({"/".join(name.split("/")[:2]) for name in members})}


def classes_for_host() -> Dict[str, Any]:
    class_path = run_sample_job(SAMPLE_JOB + SAMPLE_SQL)
    return dump_classes(class_path, members_of(SPARK.glob("jars/*.jar")), OF_CLUSTERS)


def classes_for_containers() -> Dict[str, Any]:
    """Without SQL's classes: all of an archive counts as a container's memory, which YARN limits."""
    run_sample_job(SAMPLE_JOB)
    # Java compares each jar's size and time, so these have to be the very files that the nodes get.
    download(ORDER["hdfs"]["jars"], "jars.tar", listing_classes("hdfs"))
    CONTAINER_JARS.mkdir()
    run(["tar", "-xf", "jars.tar", "-C", CONTAINER_JARS])
    run(hadoop("yarn.client.cli.NodeCLI", "-list"), listing_classes("yarn"))
    jars = sorted(CONTAINER_JARS.glob("*.jar"))
    return dump_classes(":".join(map(str, jars)), members_of(jars), f"{OF_CLUSTERS}|{OF_YARN}")


def bytecode() -> Dict[str, Any]:
    """Spark's zips with `__pycache__` folders, which count only once YARN has unpacked them."""
    python, digests = job_python(), {}
    for source in [SPARK / "python/lib/pyspark.zip", *SPARK.glob("python/lib/py4j*.zip")]:
        with zipfile.ZipFile(str(source)) as archive:
            archive.extractall(source.stem)
        # Unpacking changes the files' times, and nothing changes the files.
        options = ["-q", "-x", "/tests/", "--invalidation-mode", "unchecked-hash"]
        run([python, "-I", "-m", "compileall", *options, source.stem])
        shutil.make_archive(str(OUTPUT / source.stem), "zip", source.stem)
        digests[source.name] = hashlib.sha256((OUTPUT / source.name).read_bytes()).hexdigest()
    return {"digests": digests}


def build() -> None:
    of_classes = classes_for_containers if "hdfs" in ORDER else classes_for_host
    index = bytecode() if ORDER["kind"] == "bytecode" else of_classes()
    (OUTPUT / "index.json").write_text(json.dumps({"version": 1, **index}))


def build_on_hdfs() -> None:
    """Replaces nothing that another machine has built meanwhile, as that would fail the jobs that use it."""
    dfs = hadoop("fs.FsShell", "-D", f"fs.permissions.umask-mode={ORDER['hdfs']['umask']}")
    target, draft = ORDER["target"], f"{ORDER['target']}.{uuid.uuid4().hex}.tmp"
    # First, since a shared folder may be a colleague's.
    run([*dfs, "-mkdir", draft])
    try:
        build()
        run([*dfs, "-put", *OUTPUT.iterdir(), draft])
        if not succeeds([*dfs, "-test", "-e", target]):
            run([*dfs, "-mv", draft, target])
    finally:
        succeeds([*dfs, "-rm", "-r", "-f", "-skipTrash", draft])


def main() -> None:
    await_run()
    # supervise.sh removes it.
    os.makedirs(Path("scratch") / OUTPUT)
    os.chdir("scratch")
    if "hdfs" in ORDER:
        return build_on_hdfs()
    build()
    shutil.rmtree(ORDER["target"], ignore_errors=True)
    OUTPUT.rename(ORDER["target"])


main()
