"""What a node knows of itself: its address, its Spark, and how to start a daemon there."""

import fcntl
import os
import random
import shutil
import socket
import struct
import subprocess
from pathlib import Path
from typing import Any, Dict, Iterable, List, Optional, Tuple

import container
from fault import Fault as Fault
from folder import ROOT, SETTINGS, read, read_json
from scratch import Scratch

SIOCGIFADDR = 0x8915
PEERS_TRIED = 4

# What the nodes of this batch job tell each other.
SHARED = ROOT / "nodes"
FIRST_NODE = SHARED / "first.json"
# A file for each node that has a scratch folder to clear.
HOLDERS = SHARED / "holders"
# A file for each environment to unpack, and at last one of the name END.
ORDERS = SHARED / "orders"
END = "end"

held: List[Scratch] = []


def of_first_node() -> Dict[str, Any]:
    return read_json(FIRST_NODE)


def scratch_folder() -> Path:
    """A process that holds none runs on the first node."""
    return held[0].folder if held else Path(of_first_node()["scratch"])


def release_scratch() -> None:
    while held:
        held.pop().release()


def address_on(interface: str) -> Optional[str]:
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            answer = fcntl.ioctl(probe.fileno(), SIOCGIFADDR, struct.pack("256s", interface.encode()))
        return socket.inet_ntoa(answer[20:24])
    except OSError:
        return None


def resolve(name: str) -> Optional[str]:
    try:
        return socket.gethostbyname(name)
    except OSError:
        return None


def is_reachable(host: Optional[str]) -> bool:
    return host is not None and not host.startswith("127.")


def address_towards_peers() -> Optional[str]:
    """The address from which this node calls the others. Connecting a UDP socket sends nothing."""
    for name in (read(ROOT / "conf/nodes") or "").split()[:PEERS_TRIED]:
        peer = resolve(name)
        if is_reachable(peer):
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                if probe.connect_ex((peer, 1)) == 0:
                    return str(probe.getsockname()[0])
    own = [host for host in (address_on(name) for _, name in socket.if_nameindex()) if is_reachable(host)]
    return own[0] if len(own) == 1 else None


def address() -> str:
    interface = SETTINGS.get("networkInterface")
    host = address_on(interface) if interface else resolve(socket.gethostname())
    # Debian gives a host's own name a loopback address.
    if SETTINGS["nodes"] > 1 and not is_reachable(host):
        host = None if interface else address_towards_peers()
    if host:
        return host
    known = ", ".join(name for _, name in socket.if_nameindex() if is_reachable(address_on(name)))
    lacking = f"on {interface}" if interface else "for its own name"
    raise Fault(
        f"networkInterface: {socket.gethostname()} has no IPv4 address {lacking} that others can reach. "
        f"Use one of: {known}."
    )


def free_port(host: str) -> int:
    """A free port below the range of outgoing connections, one of which could take it meanwhile."""
    for port in random.sample(range(20000, 32000), 200):
        with socket.socket() as probe:
            try:
                probe.bind((host, port))
                return port
            except OSError:
                pass
    raise Fault(f"No free port was found on {host}.")


def home_on_path() -> str:
    launcher = shutil.which("spark-submit")
    if not launcher:
        return ""
    folder = Path(launcher).resolve().parent
    # pip puts the launchers in its own bin, beside a script that finds the rest.
    finder = folder / "find_spark_home.py"
    if not finder.exists():
        return str(folder.parent)
    return subprocess.run([str(finder)], stdout=subprocess.PIPE).stdout.decode().strip()


def spark_home() -> Path:
    if "container" in SETTINGS:
        return Path(of_first_node()["sparkHome"])
    home = SETTINGS.get("sparkHome") or os.environ.get("SPARK_HOME") or home_on_path() or SETTINGS.get("loginSparkHome")
    if not home or not Path(home, "bin/spark-class").exists():
        raise Fault(
            f"sparkHome: {socket.gethostname()} has no Spark{f' at {home}' if home else ''}. "
            "Name a folder that every node sees, or load Spark through `modules` or `setup`."
        )
    return Path(home)


def java_home() -> Optional[str]:
    """Unknown for a container's."""
    if "container" in SETTINGS:
        return None
    java = shutil.which("java")
    return os.environ.get("JAVA_HOME") or (java and str(Path(java).resolve().parent.parent))


def examples_jar() -> str:
    """A pattern, where Spark has none."""
    pattern = "examples/jars/spark-examples*.jar"
    home = spark_home()
    return str(of_first_node().get("examplesJar") or min(home.glob(pattern), default=home / pattern))


def add_temporary_folder(env: Dict[str, str], variable: str) -> None:
    """Spark's local folder is Java's temporary one, unless spark.local.dir or SPARK_LOCAL_DIRS names another."""
    env[variable] = f'{env.get(variable, "")} "-Djava.io.tmpdir={scratch_folder() / "tmp"}"'.lstrip()


def environment() -> Dict[str, str]:
    """The variables in which Spark's own commands use the pool."""
    home = spark_home()
    return {
        # Without a locale, as under PBS, the JVM turns every character outside ASCII into "?".
        "LANG": "C.UTF-8",
        **os.environ,
        "SPARK_HOME": str(home),
        "SPARK_CONF_DIR": str(ROOT / "conf"),
        "PATH": f"{home / 'bin'}:{os.environ['PATH']}",
        "SPARK_LOCAL_HOSTNAME": address(),
        # Spark's web pages ask for no secret, and this keeps them on loopback.
        "SPARK_LOCAL_IP": "127.0.0.1",
        "SPARKYARD_SCRATCH_DIR": str(scratch_folder()),
    }


def contained(
    command: List[str], env: Dict[str, str], cwd: str = str(ROOT), own_names: Iterable[str] = ()
) -> Tuple[List[str], Dict[str, str]]:
    """A command and its variables, behind `launchPrefix` if there is one."""
    of_spark = [name for name in env if name.startswith("SPARK_")]
    return container.wrap(command, env, scratch_folder(), cwd, [*of_spark, *own_names])


def daemon_command(name: str, port: int, page_port: int) -> List[str]:
    return [
        str(spark_home() / "bin/spark-class"),
        f"org.apache.spark.deploy.{name.lower()}.{name}",
        *("--host", address(), "--port", str(port), "--webui-port", str(page_port)),
    ]


def master(port: int, page_port: int) -> Tuple[List[str], Dict[str, str]]:
    env = environment()
    # A master that moved to the next port would never be found. It binds long before a worker calls.
    env["SPARK_MASTER_OPTS"] = f"{env.get('SPARK_MASTER_OPTS', '')} -Dspark.port.maxRetries=0"
    add_temporary_folder(env, "SPARK_MASTER_OPTS")
    return contained(daemon_command("Master", port, page_port), env)
