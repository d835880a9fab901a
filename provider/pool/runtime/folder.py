"""The allocation's folder, through which the nodes and the provider talk. Needs only Python 3.6."""

import contextlib
import json
import os
import shutil
import time
from pathlib import Path
from typing import Any, Dict, List, Optional

ROOT = Path(os.environ["SPARKYARD_POOL_DIR"])
SETTINGS: Dict[str, Any] = json.loads((ROOT / "conf/pool.json").read_text("utf-8"))


def utf8(text: str) -> bytes:
    """Left to itself, Python would encode by the node's locale, which may be ASCII."""
    return text.encode("utf-8", "surrogateescape")


def read(path: Path) -> Optional[str]:
    try:
        return path.read_text("utf-8", "replace")
    except FileNotFoundError:
        return None


def read_json(path: Path) -> Dict[str, Any]:
    """Empty where there is no such file."""
    return dict(json.loads(read(path) or "{}"))


def write(path: Path, text: str) -> None:
    """Writes a file that only its owner can read, and that no reader sees half of."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with open(os.open(str(draft), os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w", encoding="utf-8") as file:
        file.write(text)
    draft.replace(path)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(str(path), ignore_errors=True)
    else:
        with contextlib.suppress(FileNotFoundError):
            path.unlink()


def names_in(name: str) -> List[str]:
    return sorted(entry for entry in os.listdir(str(ROOT / name)) if not entry.startswith("."))


def log(message: str) -> None:
    os.write(1, utf8(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {message}\n"))


def link_settings(source: Path, target: Path) -> None:
    """Makes `target` a SPARK_CONF_DIR with the logging and environment files of `source`."""
    for pattern in ("spark-env.sh", "*.properties", "*.xml"):
        for file in source.glob(pattern):
            remove(target / file.name)
            (target / file.name).symlink_to(file)
