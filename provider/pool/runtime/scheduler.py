"""How a node asks its scheduler. Many sites do not let it, so no answer is no error."""

import os
import signal
import subprocess
from typing import Dict, List, Optional

from folder import ROOT, log

ANSWER_SECONDS = 3


def batch_job_id() -> str:
    return os.environ["SPARKYARD_BATCH_JOB"]


def detach() -> None:
    """At the walltime, the scheduler signals every process, and may do so in the middle of a submit."""
    os.setpgrp()
    signal.signal(signal.SIGTERM, signal.SIG_IGN)


def ask(
    command: List[str], seconds: float = ANSWER_SECONDS, env: Optional[Dict[str, str]] = None, is_logged: bool = False
) -> Optional[str]:
    """What the command prints, and None if it fails."""
    errors = None if is_logged else subprocess.DEVNULL
    try:
        child = subprocess.Popen(
            command, env=env, cwd=str(ROOT), stdout=subprocess.PIPE, stderr=errors, preexec_fn=detach
        )
        answer = child.communicate(timeout=seconds)[0].decode(errors="replace")
    except subprocess.TimeoutExpired:
        os.killpg(child.pid, signal.SIGKILL)
        child.wait()
        return None
    except OSError as error:
        log(f"{command[0]}: {error.strerror}")
        return None
    return answer if child.returncode == 0 else None
