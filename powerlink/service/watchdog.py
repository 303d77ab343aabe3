"""A parent watchdog, which runs a command only for as long as its own standard input stays open.

The system closes a pipe however its writer dies, so the command ends even if that process is killed outright.
"""

import os
import subprocess
import sys
import threading

# In seconds. The service drains in half of this.
_GRACE = 10.0


def _stop_when_input_closes(child: subprocess.Popen[bytes]) -> None:
    os.read(sys.stdin.fileno(), 1)
    child.terminate()
    try:
        child.wait(_GRACE)
    except subprocess.TimeoutExpired:
        child.kill()


def _run(command: list[str]) -> int:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    threading.Thread(target=_stop_when_input_closes, args=(child,), daemon=True).start()
    return child.wait()


if __name__ == "__main__":
    sys.exit(_run(sys.argv[1:]))
