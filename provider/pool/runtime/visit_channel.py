"""
How the two ends of a visit, which is one `sparkyard exec`, talk through its folder in exec/.

A network file system caches sizes and missing names, and may show a growing file with holes. So each message is a
whole file that gets its name last, and is opened only once a listing has shown it. Its reader removes it.
"""

import errno
import os
import select
import shutil
import time
from pathlib import Path
from typing import Iterator, Set

VERSION = 1
# These two bound what a channel keeps on the disk.
MESSAGE_BYTES = 1 << 20
MOST_UNREAD = 8
PULSE_SECONDS = 5
# As ssh has it, the exit code for a failure that is not the command's own.
FAILED = 255

# The first byte of a message from the node.
ALIVE, STDOUT, STDERR, EXIT, CUT_SHORT = b"a", b"o", b"e", b"x", b"c"


class Channel:
    """Messages in order, from one end to the other. `names` is always a new listing of the folder."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder = folder
        self.prefix = f"v{VERSION}-{name}-"
        self.sent = self.expected = 0

    def send(self, message: bytes) -> None:
        name = f"{self.prefix}{self.sent}"
        draft = self.folder / f".{name}"
        with open(os.open(str(draft), os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
            file.write(message)
        draft.replace(self.folder / name)
        self.sent += 1

    def unread(self, names: Set[str]) -> int:
        return sum(name.startswith(self.prefix) for name in names)

    def receive(self, names: Set[str]) -> Iterator[bytes]:
        while f"{self.prefix}{self.expected}" in names:
            path = self.folder / f"{self.prefix}{self.expected}"
            message = path.read_bytes()
            path.unlink()
            self.expected += 1
            yield message


class Channels:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # From the client. An empty message ends the input.
        self.input = Channel(folder, "input")
        # From the client, in JSON. Apart from the input, so that a signal passes what the command has not read.
        self.control = Channel(folder, "control")
        # From the client, for as long as it lives.
        self.pulse = Channel(folder, "pulse")
        # From the node.
        self.output = Channel(folder, "output")

    def names(self) -> Set[str]:
        return set(os.listdir(str(self.folder)))

    def remove(self) -> None:
        """This tells the other end to stop. Until it has noticed, it may add a file."""
        for _ in range(20):
            shutil.rmtree(str(self.folder), ignore_errors=True)
            if not self.folder.exists():
                return
            time.sleep(0.05)


def pause_since(active_at: float) -> float:
    """Short while someone types, and long enough at rest to spare the file server."""
    return min(0.005 + (time.monotonic() - active_at) / 50, 0.25)


def read_waiting(descriptor: int) -> bytes:
    """For a descriptor that is ready. It gathers what follows at once, so as to make few files. Empty at the end."""
    data = bytearray()
    send_by = time.monotonic() + 0.02
    # A Ctrl-D is read only once, so it must not be gathered.
    is_keyboard = descriptor == 0 and os.isatty(0)
    try:
        while not data or (len(data) < MESSAGE_BYTES and time.monotonic() < send_by):
            part = os.read(descriptor, MESSAGE_BYTES - len(data))
            data += part
            if not part or is_keyboard or not select.select([descriptor], [], [], 0.001)[0]:
                break
    except OSError as error:
        # A terminal ends with this error.
        if error.errno != errno.EIO:
            raise
    return bytes(data)
