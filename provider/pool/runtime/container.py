"""Starts a command behind the pool's `launchPrefix`, which may drop the variables and change the folder."""

import os
import socket
import subprocess
import tempfile
from pathlib import Path
from shlex import quote
from typing import Dict, Iterable, List, Tuple

from fault import Fault
from folder import ROOT, SETTINGS, read
from folder import utf8

CONTAINER = SETTINGS.get("container", {})
LINES_OF_FAILURE = 15

# Its arguments: a folder for the answers, `sparkHome`, and the login node's SPARK_HOME.
FIND_SPARK = """
on_path() {
    launcher=$(command -v spark-submit) && folder=$(dirname "$(readlink -f "$launcher")") || return
    if [ -e "$folder/find_spark_home.py" ]; then "$folder/find_spark_home.py"; else dirname "$folder"; fi
}
if [ -n "$2" ]; then homes=("$2"); else homes=("$SPARK_HOME" "$(on_path)" "$3"); fi
: >"$1/spark" || exit
for home in "${homes[@]}"; do
    [ -n "$home" ] && [ -e "$home/bin/spark-class" ] || continue
    printf '%s\\n' "$home" "$home"/examples/jars/spark-examples*.jar >"$1/spark"
    for file in "${SPARK_CONF_DIR:-$home/conf}"/*; do [ -f "$file" ] && cp "$file" "$1/site/"; done
    break
done
exit 0
"""


def lines_for_variables(env: Dict[str, str], own_names: Iterable[str]) -> List[str]:
    """What the pool or the job has set goes in. Whether the node's other variables do is up to the prefix."""
    changed = {name for name in {*env, *os.environ} if env.get(name) != os.environ.get(name)}
    ours = {name for name in env if name.startswith("SPARKYARD_")}
    names = {*changed, *ours, *CONTAINER["variables"], *own_names} - {"PATH"}
    lines = [
        f"export {name}={quote(env[name])}" if name in env else f"unset {name}"
        for name in sorted(filter(str.isidentifier, names))
    ]
    for name in ("LANG", *SETTINGS["gpuMasks"]):
        if name in env:
            lines.append(f'[ -n "${{{name}+set}}" ] || export {name}={quote(env[name])}')
    path, of_node = env["PATH"], os.environ["PATH"]
    in_front = quote(path[: -len(of_node)]) + '"$PATH"' if path.endswith(of_node) else quote(path)
    return [*lines, f"export PATH={in_front}", '[ -x "$JAVA_HOME/bin/java" ] || unset JAVA_HOME']


def variables_of_prefix(scratch: Path, cwd: str) -> Dict[str, str]:
    """The node's own, and those that make Apptainer and Singularity show the pool's folders."""
    folders = dict.fromkeys([*CONTAINER["sharedFolders"], CONTAINER["folder"], str(ROOT), str(scratch), cwd])
    binds = [path for path in folders if path != "/" and not {",", ":"} & set(path) and os.path.isdir(utf8(path))]
    given = os.environ.get("APPTAINER_BINDPATH") or os.environ.get("SINGULARITY_BINDPATH")
    listed = ",".join([given, *binds] if given else binds)
    return {
        **os.environ,
        "SPARKYARD_SCRATCH_DIR": str(scratch),
        "APPTAINER_BINDPATH": listed,
        "SINGULARITY_BINDPATH": listed,
    }


def wrap(
    command: List[str], env: Dict[str, str], scratch: Path, cwd: str = str(ROOT), own_names: Iterable[str] = ()
) -> Tuple[List[str], Dict[str, str]]:
    """What to start in place of `command`, and with which variables. These may be secrets, so a file carries them."""
    if not CONTAINER:
        return command, env
    lines = [
        'rm -f "$0"',
        *lines_for_variables(env, own_names),
        f"cd {quote(cwd)} || exit",
        f"exec {' '.join(map(quote, command))}\n",
    ]
    number, script = tempfile.mkstemp(".sh", "start-", str(scratch))
    with open(number, "wb") as file:
        file.write(utf8("\n".join(lines)))
    prefix = CONTAINER["prefix"]
    words = prefix if isinstance(prefix, str) else " ".join(map(quote, prefix))
    start = f'set -u; cd "$1" || exit; words=({words}\n) && exec "${{words[@]}}" bash "$2"'
    return ["bash", "-c", start, "launchPrefix", CONTAINER["folder"], script], variables_of_prefix(scratch, cwd)


def find_spark(answers: Path, scratch: Path) -> List[str]:
    """Spark's folder in the container, and its jar of examples. Its conf folder is copied to `answers`/site."""
    (answers / "site").mkdir()
    host, given = socket.gethostname(), SETTINGS.get("sparkHome", "")
    ask = ["bash", "-c", FIND_SPARK, "find-spark", str(answers), given, SETTINGS.get("loginSparkHome", "")]
    command, env = wrap(ask, dict(os.environ), scratch)
    output = scratch / "find-spark.log"
    try:
        with output.open("wb") as file:
            code = subprocess.call(
                [utf8(word) for word in command],
                env={utf8(name): utf8(value) for name, value in env.items()},
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                timeout=SETTINGS["startSeconds"],
            )
        outcome = f"exited with code {code}"
    except subprocess.TimeoutExpired:
        outcome = f"ran past startTimeout ({SETTINGS['startSeconds']} s)"
    found = read(answers / "spark")
    if found is None:
        said = (read(output) or "").splitlines()[-LINES_OF_FAILURE:]
        remedy = f"It has to start the bash command that follows it, which has to see {ROOT} and {scratch.parent}."
        raise Fault("\n".join([f"launchPrefix: it {outcome} on {host}. {remedy}", *said]))
    if not found:
        raise Fault(
            f"sparkHome: behind launchPrefix, {host} has no Spark{f' at {given}' if given else ''}. "
            "Name its folder in the container, or set SPARK_HOME in the image."
        )
    return found.split("\n")[:2]
