"""Uses a shell at a terminal as a person would. The arguments are the command that opens it. Prints JSON."""

import fcntl
import json
import os
import re
import select
import struct
import subprocess
import sys
import termios

outer, inner = os.openpty()
screen = b""


def resize(rows, columns):
    fcntl.ioctl(outer, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))


def answer(keys, label):
    """Types, and waits for the shell to print `<label:text>`."""
    global screen
    os.write(outer, keys.encode())
    while not (found := re.search(rf"<{label}:([^>$]*)>".encode(), screen)):
        if not select.select([outer], [], [], 60)[0]:
            sys.exit(f"No {label} in {screen!r}")
        screen += os.read(outer, 65536)
    return found[1].decode()


resize(31, 101)
before = termios.tcgetattr(inner)
child = subprocess.Popen(
    sys.argv[1:],
    stdin=inner,
    stdout=inner,
    stderr=inner,
    env={**os.environ, "TERM": "vt220"},
    start_new_session=True,
    preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
)
seen = {"first": answer('echo "<first:$(hostname) $TERM $(stty size)>"\n', "first")}
seen["isRaw"] = not termios.tcgetattr(inner)[3] & (termios.ICANON | termios.ISIG)
resize(40, 120)
wait = 'while [ "$(stty size)" = "31 101" ]; do sleep 0.1; done'
seen["resized"] = answer(f'{wait}; echo "<resized:$(stty size)>"\n', "resized")
answer("""sh -c 'echo "<sleeping:$$>"; exec sleep 771'\r""", "sleeping")
os.write(outer, b"\x03")
seen["interrupted"] = answer('echo "<interrupted:$?>"\r', "interrupted")
answer('nohup sleep 771 >/dev/null 2>&1 & echo "<left:$!>"; exit 5\r', "left")
seen["exitCode"] = child.wait()
seen["isRestored"] = termios.tcgetattr(inner) == before
print(json.dumps(seen))
