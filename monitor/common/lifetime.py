"""Keeps child processes from outliving their parent, even one that is killed outright.

Run as a module, it is a guard: it runs the command in its arguments until its own standard input closes,
which the operating system sees to when the process at the other end of that pipe dies.
"""

import ctypes
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

_PR_SET_PDEATHSIG = 1
_GRACE = 5.0  # seconds from asking a child to stop until it is killed
if sys.platform == "win32":  # which has no sessions
    _OWN_CONSOLE = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
else:
    _OWN_CONSOLE = 0


def die_with_parent() -> None:
    """On Linux, have the kernel kill this process when the thread that started it ends."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def bind_to_parent() -> None:
    """For a process that `multiprocessing` has started."""
    import multiprocessing

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    die_with_parent()

    # For other systems than Linux, and for a parent that died before the call above.
    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def start_guarded(command: list[str]) -> subprocess.Popen[bytes]:
    """Start `command`, which stops when the returned process's `stdin` is closed or this process dies."""
    return subprocess.Popen(
        [sys.executable, "-I", __file__, *command],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,  # Ctrl-C must reach only the parent, which stops things in order
        creationflags=_OWN_CONSOLE,
    )


def _guard(command: list[str]) -> int:
    child = subprocess.Popen(
        command, stdin=subprocess.DEVNULL, preexec_fn=die_with_parent if sys.platform == "linux" else None
    )

    def stop_at_end_of_input() -> None:
        while os.read(0, 1024):
            pass
        child.terminate()
        with suppress(subprocess.TimeoutExpired):
            child.wait(_GRACE)
        child.kill()

    signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    threading.Thread(target=stop_at_end_of_input, daemon=True).start()
    return child.wait()


if __name__ == "__main__":
    sys.exit(_guard(sys.argv[1:]))
