"""What a node adds to the start of a driver."""

from typing import Any, Dict, List


def driver_command(request: Dict[str, Any], env: Dict[str, str]) -> List[str]:
    return list(request["command"])


def clear() -> None:
    """Called on the first node, once the drivers and the daemons have stopped."""
