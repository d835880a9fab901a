"""A spare application: it starts Spark ahead of time, waits for one order, and runs that order's script.

The waiting is done by a child process. The script thus starts in a Python that has imported nothing for it.
"""

import base64
import hashlib
import json
import os
import py_compile
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import traceback
import zipfile
from typing import Any, Dict, List, Optional

from warm_run import LOCAL_PAUSE_SECONDS, MODULES, paths_of, properties_of, run_order

VARIABLE = "SPARKYARD_SPARE"
ORDER_VERSION = 1
ENVIRONMENT = "environment"
EXECUTOR_PATH = "spark.executorEnv.PYTHONPATH"
REMOTE_PAUSE_SECONDS = 0.2


class Mailbox:
    """A folder on this machine, or on a file system of Hadoop's."""

    def __init__(self, settings: Dict[str, Any]) -> None:
        from pyspark import SparkContext

        SparkContext._ensure_initialized()
        self.jvm: Any = SparkContext._jvm
        self.folder: str = settings["mailbox"]
        self.receipt: Optional[str] = settings.get("receipt")
        self.is_local = self.folder.startswith("/")
        self.hadoop_conf: Any = None

    def open(self, uri: str) -> Any:
        if self.hadoop_conf is None:
            spark = self.jvm.org.apache.spark
            self.hadoop_conf = spark.deploy.SparkHadoopUtil.get().newConfiguration(spark.SparkConf())
        path = self.jvm.org.apache.hadoop.fs.Path(self.jvm.java.net.URI(uri))
        return path.getFileSystem(self.hadoop_conf), path

    def fetch(self, uri: str, target: str) -> None:
        store, path = self.open(uri)
        store.copyToLocalFile(False, path, self.jvm.org.apache.hadoop.fs.Path("file", None, target), True)

    def names(self) -> List[str]:
        """A Secret's files are there from the start, and empty."""
        if self.is_local:
            paths = {name: os.path.join(self.folder, name) for name in ("order", "dismissal")}
            return [name for name, path in paths.items() if os.path.exists(path) and os.path.getsize(path) > 0]
        store, path = self.open(self.folder)
        return [status.getPath().getName() for status in store.listStatus(path)]

    def read_order(self, scratch: str) -> Dict[str, Any]:
        path = os.path.join(self.folder if self.is_local else scratch, "order")
        if not self.is_local:
            self.fetch(f"{self.folder}/order", path)
        with open(path, encoding="utf-8") as file:
            return dict(json.load(file))

    def sign_receipt(self) -> None:
        """From here on the script may have started, so nobody may run it elsewhere."""
        if self.is_local:
            with open(self.receipt or os.path.join(self.folder, "taken"), "w", encoding="utf-8") as file:
                file.write("sparkyard: taken")
        else:
            store, path = self.open(f"{self.folder}/taken")
            store.create(path).close()


def keep_bytecode(scratch: str) -> None:
    """Of what has been imported from `scratch`, even where Python has been told to write none."""
    for module in list(sys.modules.values()):
        source, bytecode = (str(getattr(module, name, "")) for name in ("__file__", "__cached__"))
        if source.startswith(os.path.join(scratch, "lib")) and not os.path.exists(bytecode):
            py_compile.compile(source)


def drop_second_environment() -> None:
    """A driver pod unpacks the environment twice. Deleting one copy takes Spark seconds, after the script."""
    from pyspark import SparkFiles

    copy = SparkFiles.get(ENVIRONMENT)
    if os.path.isdir(copy) and os.path.realpath(sys.prefix) == os.path.realpath(ENVIRONMENT):
        os.rename(copy, f"{copy}.unused")
        os.symlink(os.path.abspath(ENVIRONMENT), copy)
        shutil.rmtree(f"{copy}.unused", ignore_errors=True)


def keep_executors(context: Any) -> None:
    """Dynamic allocation gives up an executor that has been idle, so each gets empty tasks in time."""
    conf = context._jsc.sc().conf()
    pause = conf.getTimeAsSeconds("spark.dynamicAllocation.executorIdleTimeout", "60s") / 4
    while True:
        executors = len(context._jsc.statusTracker().getExecutorInfos()) - 1
        tasks = max(executors * conf.getInt("spark.executor.cores", 1) // conf.getInt("spark.task.cpus", 1), 1)
        context._jsc.parallelize(context._jvm.java.util.ArrayList(), tasks).count()
        time.sleep(max(pause, REMOTE_PAUSE_SECONDS))


def warm_up(jvm: Any, scratch: str) -> Dict[str, Any]:
    """Returns the properties that a script gets unless it sets others, and how long it has to ask for Spark."""
    import pyspark.sql  # noqa: F401
    from pyspark import SparkContext

    conf = jvm.SparkConf()
    is_on_yarn = conf.get("spark.master") == "yarn"
    if is_on_yarn:
        # Only at a container's start does YARN fill in its folder.
        folders = [conf.get(EXECUTOR_PATH, ""), "{{PWD}}/" + MODULES]
        jvm.System.setProperty(EXECUTOR_PATH, os.pathsep.join(filter(None, folders)))
    context = SparkContext()
    tasks = context.defaultParallelism
    context.parallelize(range(tasks), tasks).map(lambda _: (0, 0)).reduceByKey(max).collect()
    if conf.getBoolean("spark.dynamicAllocation.enabled", False) and not context._jsc.isLocal():
        threading.Thread(target=keep_executors, args=[context], daemon=True).start()
    keep_bytecode(scratch)
    properties = properties_of(jvm.SparkConf())
    if properties.get("spark.kubernetes.submitInDriver") == "true":
        drop_second_environment()
    print("sparkyard: the spare is ready.", file=sys.stderr, flush=True)
    wait_ms = conf.getTimeAsMs("spark.yarn.am.waitTime", "100s")
    return {"properties": properties, "onYarn": is_on_yarn, "contextWithinSeconds": wait_ms / 1000}


def await_order(mailbox: Mailbox, settings: Dict[str, Any], scratch: str) -> Optional[Dict[str, Any]]:
    """None once the spare's time is over, or it has been dismissed. Spark starts meanwhile."""
    from concurrent.futures import ThreadPoolExecutor

    starting = ThreadPoolExecutor().submit(warm_up, mailbox.jvm, scratch)
    while True:
        names = mailbox.names()
        if "order" in names:
            order = mailbox.read_order(scratch)
            is_owners = hashlib.sha256(str(order.get("token")).encode()).hexdigest() == settings["tokenDigest"]
            if not is_owners or order["version"] != ORDER_VERSION:
                raise RuntimeError("The spare was sent an order that is not its owner's.")
            return {**order, **starting.result()}
        if starting.done():
            starting.result()
        if "dismissal" in names or time.time() * 1000 > settings["expiresAt"]:
            return None
        time.sleep(LOCAL_PAUSE_SECONDS if mailbox.is_local else REMOTE_PAUSE_SECONDS)


def unpack(order: Dict[str, Any], mailbox: Mailbox, scratch: str) -> None:
    for file in order["files"]:
        file["path"] = os.path.join(scratch, file["role"], file["name"])
        os.makedirs(os.path.dirname(file["path"]), exist_ok=True)
        if "uri" in file:
            mailbox.fetch(file["uri"], file["path"])
        else:
            with open(file["path"], "wb") as copy:
                copy.write(base64.b64decode(file.pop("content")))


def pack_modules(py_files: List[str], target: str) -> None:
    """One archive with all that can be imported from `py_files`. Of two with one name, the first counts."""
    members: Dict[str, bytes] = {}
    for path in sorted(py_files, key=lambda path: not path.endswith(".py")):
        if path.endswith(".py"):
            with open(path, "rb") as file:
                members[os.path.basename(path)] = file.read()
        elif zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as package:
                members.update({name: package.read(name) for name in package.namelist() if name not in members})
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def use_unzipped_pyspark(scratch: str) -> None:
    """Python compiles a zip's modules anew at each import, which takes over a second. In a folder it keeps them."""
    for at, entry in enumerate(sys.path):
        if re.fullmatch(r"(pyspark|py4j-.*)\.zip", os.path.basename(entry)) and os.path.isfile(entry):
            folder = os.path.join(scratch, "lib", os.path.basename(entry)[: -len(".zip")])
            if not os.path.isdir(folder):
                with zipfile.ZipFile(entry) as archive:
                    archive.extractall(folder)
            sys.path[at] = folder


def wait(settings: Dict[str, Any], scratch: str) -> None:
    """The child's part. It leaves the order and pyspark's bytecode in `scratch`, and Spark running."""
    use_unzipped_pyspark(scratch)
    mailbox = Mailbox(settings)
    order = await_order(mailbox, settings, scratch)
    if order is None:
        print("sparkyard: the spare was not needed, and ends.")
        return
    unpack(order, mailbox, scratch)
    if order["onYarn"] and paths_of(order, "pyFiles"):
        order["modules"] = os.path.join(scratch, f"{MODULES}.zip")
        pack_modules(paths_of(order, "pyFiles"), order["modules"])
    mailbox.sign_receipt()
    if "order" not in mailbox.names():
        raise RuntimeError("The spare's order was withdrawn.")
    with open(os.path.join(scratch, "accepted"), "w", encoding="utf-8") as file:
        json.dump(order, file)


def main() -> None:
    settings = json.loads(base64.b64decode(os.environ[VARIABLE]))
    if sys.argv[1:2] == ["--wait"]:
        code = 0
        try:
            wait(settings, sys.argv[2])
        except Exception:
            traceback.print_exc()
            code = 1
        sys.stdout.flush()
        # The usual way out would wait for Spark's threads.
        os._exit(code)

    parent = settings.get("scratch") or os.getcwd()
    if not os.path.isdir(parent):
        os.mkdir(parent, 0o700)
    scratch = tempfile.mkdtemp(prefix=".sparkyard-", dir=parent)
    code = subprocess.call([sys.executable, __file__, "--wait", scratch])
    accepted = os.path.join(scratch, "accepted")
    if code != 0 or not os.path.exists(accepted):
        sys.exit(code)
    del os.environ[VARIABLE]
    with open(accepted, encoding="utf-8") as file:
        order = json.load(file)
    os.remove(accepted)
    use_unzipped_pyspark(scratch)
    run_order(order, scratch)


main()
