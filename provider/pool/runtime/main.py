"""What the job script runs on a node, once the modules are loaded."""

import os
import sys
import time
from typing import List

import node
import worker
from folder import ROOT, write

VISIT_INTERVAL_SECONDS = 5
# script.ts knows it.
NOT_NEEDED = 3


def enter(command: List[str]) -> int:
    """Runs a user's command, and keeps the pool from idling out under it."""
    parent = os.getpid()
    if os.fork() == 0:
        os.setsid()
        os.closerange(0, 3)
        while os.getppid() == parent:
            write(ROOT / "visit", str(time.time()))
            time.sleep(VISIT_INTERVAL_SECONDS)
        os._exit(0)
    command = command or [os.environ.get("SHELL", "bash")]
    try:
        os.execvpe(command[0], command, node.environment())
    except OSError as error:
        print(f"{command[0]}: {error.strerror}", file=sys.stderr)
    return 127


def main(role: str, arguments: List[str]) -> int:
    if role == "enter":
        return enter(arguments)
    if role in ("check", "pool"):
        from series import is_needed
        from spool import Queue
        from supervisor import Supervisor

        queue = Queue()
        if role == "check":
            return 0 if is_needed(queue) else NOT_NEEDED
        return Supervisor(arguments, queue).run() if is_needed(queue) else 0
    return worker.serve(arguments[0])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1], sys.argv[2:]))
    except node.Fault as fault:
        sys.exit(str(fault))
