"""What the job script runs on a node, once the modules are loaded."""

import sys
from typing import List

import node
import worker

# script.ts knows it.
NOT_NEEDED = 3


def main(role: str, arguments: List[str]) -> int:
    if role == "visits":
        import visits

        return visits.serve()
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
