"""Starts a job's program, with its `code` unpacked around it."""

import atexit
import os
import sys
from functools import partial
from typing import Any, Dict, Optional, Sequence

from script_runner import after_spark_starts, run_module, run_script
from unpack import CODE_NAME, OWN_FOLDER, import_folders, members_of, unpack_code

ROOT_VARIABLE = "SPARKYARD_CODE"


def is_as_packed(path: bytes, content: bytes) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(len(content) + 1) == content
    except OSError:
        return False


def remove_code_at_exit(root: str) -> None:
    """From a folder that outlives the run, so that only what the job has written stays."""
    import shutil
    import zipfile

    driver = os.getpid()

    def remove() -> None:
        if os.getpid() != driver:
            return
        with zipfile.ZipFile(os.path.join(root, CODE_NAME)) as archive:
            # Backwards, so that a folder comes after what is in it.
            for member, path in reversed(members_of(archive, root)):
                if member.is_dir():
                    shutil.rmtree(os.path.join(path, b"__pycache__"), ignore_errors=True)
                    if os.path.isdir(path) and not os.listdir(path):
                        os.rmdir(path)
                elif is_as_packed(path, archive.read(member)):
                    os.remove(path)
        for name in (CODE_NAME, OWN_FOLDER):
            os.remove(os.path.join(root, name))
        if os.listdir(root):
            print(f"sparkyard: what the job wrote to its working folder stays in {root}", file=sys.stderr)

    atexit.register(remove)


def place_code(archive: str) -> str:
    """Returns the root. See `workingPlace` in index.ts."""
    given = os.environ.pop(ROOT_VARIABLE, None)
    root = given or os.getcwd()
    os.makedirs(root, mode=0o700, exist_ok=True)
    if not os.path.lexists(os.path.join(root, CODE_NAME)):
        os.symlink(archive, os.path.join(root, CODE_NAME))
    unpack_code(root)
    if given and os.path.samefile(root, os.curdir):
        remove_code_at_exit(root)
    return root


def unpack_for_tasks(context: Any, root: str) -> None:
    """An executor has the archive in its working folder. The tasks of local Spark use the driver's."""
    own = os.path.join(CODE_NAME, OWN_FOLDER)
    entries = [own, os.path.join(root, own), context.environment.get("PYTHONPATH")]
    context.environment["PYTHONPATH"] = os.pathsep.join(filter(None, entries))


def import_early(name: Optional[str]) -> None:
    """See `earlyImportOf` in job-module.ts. The program itself may need none of it, so a failure is only told."""
    try:
        if name:
            __import__(name)
    except Exception as error:
        print(f"sparkyard: tasks cannot log, report or checkpoint: {error!r}", file=sys.stderr)


def run_program(
    program: Dict[str, Any], script: Optional[str], archive: Optional[str], py_files: Sequence[str] = ()
) -> None:
    """`script` is the job's `app`, unless that lies in `archive`, which is the file of `code`."""
    root = archive and place_code(archive)
    if root:
        after_spark_starts(lambda context: unpack_for_tasks(context, root))
        py_files = [*import_folders(root), *py_files]
        script = os.path.join(root, program["script"]) if "script" in program else script
    prepare = partial(import_early, program.get("earlyImport"))
    if script:
        run_script(script, program["args"], py_files, prepare)
    else:
        run_module(program["module"], program["args"], root, py_files, prepare)
