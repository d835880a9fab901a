"""A spare application: it starts Spark ahead of time, waits for one order, and runs that order's script.

The waiting is done by a child process. The script thus starts in a Python that has imported nothing for it.
"""

import base64
import builtins
import hashlib
import json
import os
import py_compile
import re
import runpy
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
import zipfile
from typing import Any, Callable, Dict, List, Optional

VARIABLE = "SPARKYARD_SPARE"
ORDER_VERSION = 1
ENVIRONMENT = "environment"
LOCAL_PAUSE_SECONDS = 0.05
REMOTE_PAUSE_SECONDS = 0.2
# Whoever watches the run stops it first, and can say why.
TIMEOUT_GRACE_SECONDS = 5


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


def properties_of(conf: Any) -> Dict[str, str]:
    return {pair._1(): pair._2() for pair in conf.getAll()}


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


def warm_up(scratch: str) -> Dict[str, str]:
    """Returns the properties that a script gets unless it sets others."""
    import pyspark.sql  # noqa: F401
    from pyspark import SparkContext

    context = SparkContext()
    tasks = context.defaultParallelism
    context.parallelize(range(tasks), tasks).map(lambda _: (0, 0)).reduceByKey(max).collect()
    keep_bytecode(scratch)
    properties = properties_of(context._jvm.SparkConf())
    if properties.get("spark.kubernetes.submitInDriver") == "true":
        drop_second_environment()
    print("sparkyard: the spare is ready.", file=sys.stderr, flush=True)
    return properties


def await_order(mailbox: Mailbox, settings: Dict[str, Any], scratch: str) -> Optional[Dict[str, Any]]:
    """None once the spare's time is over, or it has been dismissed. Spark starts meanwhile."""
    from concurrent.futures import ThreadPoolExecutor

    starting = ThreadPoolExecutor().submit(warm_up, scratch)
    while True:
        names = mailbox.names()
        if "order" in names:
            order = mailbox.read_order(scratch)
            is_owners = hashlib.sha256(str(order.get("token")).encode()).hexdigest() == settings["tokenDigest"]
            if not is_owners or order["version"] != ORDER_VERSION:
                raise RuntimeError("The spare was sent an order that is not its owner's.")
            return {**order, "properties": starting.result()}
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


def use_unzipped_pyspark(scratch: str) -> None:
    """Python compiles a zip's modules anew at each import, which takes over a second. In a folder it keeps them."""
    for at, entry in enumerate(sys.path):
        if re.fullmatch(r"(pyspark|py4j-.*)\.zip", os.path.basename(entry)) and os.path.isfile(entry):
            folder = os.path.join(scratch, "lib", str(at))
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
    mailbox.sign_receipt()
    if "order" not in mailbox.names():
        raise RuntimeError("The spare's order was withdrawn.")
    with open(os.path.join(scratch, "accepted"), "w", encoding="utf-8") as file:
        json.dump(order, file)


def once_pyspark_is_imported(patch: Callable[[], None]) -> None:
    """Importing pyspark brings NumPy with it, which reads variables that the script may have yet to set."""
    usual = builtins.__import__
    due = [patch]

    def import_and_patch(*args: Any, **kwargs: Any) -> Any:
        module = usual(*args, **kwargs)
        if due and hasattr(sys.modules.get("pyspark"), "SparkContext"):
            if builtins.__import__ is import_and_patch:
                builtins.__import__ = usual
            due.pop()()
        return module

    builtins.__import__ = import_and_patch


def lend_context(order: Dict[str, Any]) -> None:
    """Has the script's first SparkContext be the one that is running, if it asks for nothing else."""
    from pyspark import SparkContext

    create, initialize = SparkContext._initialize_context, SparkContext._do_init

    def take_over(context: Any, conf: Any) -> Any:
        SparkContext._initialize_context = create
        running = context._jvm.org.apache.spark.SparkContext.getOrCreate()
        started_with = running.conf()
        changed = {key: value for key, value in properties_of(conf).items() if order["properties"].get(key) != value}
        changed = {key: value for key, value in changed.items() if started_with.get(key, None) != value}
        too_late = sorted(key for key in changed if not re.search(order["changeable"], key))
        if not too_late:
            for key, value in changed.items():
                started_with.set(key, value)
            return context._jvm.JavaSparkContext(running)
        problem = f"sparkyard: the script sets {', '.join(too_late)}, which the spare was not started with."
        if not order["mayRestart"]:
            raise RuntimeError(f"{problem} Move that to the job's `conf`, or remove `keepWarm`.")
        print(f"{problem} Spark starts anew.", file=sys.stderr)
        running.stop()
        return create(context, conf)

    def initialize_with_files(context: Any, *args: Any, **kwargs: Any) -> None:
        initialize(context, *args, **kwargs)
        for file in order["files"]:
            if file["role"] == "pyFiles":
                context.addPyFile(file["path"])
            elif file["role"] == "files":
                context.addFile(file["path"])

    SparkContext._initialize_context, SparkContext._do_init = take_over, initialize_with_files


def place_files(order: Dict[str, Any]) -> str:
    """Puts the order's files where a cold driver has them. Returns the script."""
    script = next(str(file["path"]) for file in order["files"] if file["role"] == "app")
    modules = [file["path"] for file in order["files"] if file["role"] == "pyFiles"]
    imported_from = (os.path.dirname(path) if path.endswith(".py") else path for path in modules)
    sys.path[:1] = [os.path.dirname(script), *dict.fromkeys(imported_from)]
    for file in order["files"]:
        if order["inCluster"] and file["role"] == "files" and not os.path.lexists(file["name"]):
            os.symlink(file["path"], file["name"])
    return script


def run(order: Dict[str, Any]) -> None:
    script = place_files(order)
    sys.argv = [script, *order["args"]]
    once_pyspark_is_imported(lambda: lend_context(order))
    if "timeoutSeconds" in order:
        timer = threading.Timer(order["timeoutSeconds"] + TIMEOUT_GRACE_SECONDS, os.kill, [os.getpid(), signal.SIGKILL])
        timer.daemon = True
        timer.start()
    print("sparkyard: the run starts here, on a spare.", file=sys.stderr, flush=True)
    try:
        runpy.run_path(script, run_name="__main__")
    except Exception as error:
        frames = error.__traceback__
        while frames and frames.tb_frame.f_code.co_filename != script:
            frames = frames.tb_next
        traceback.print_exception(type(error), error, frames)
        sys.exit(1)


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
    run(order)


main()
