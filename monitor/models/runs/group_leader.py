"""A script that leads a process group, and ends it when its own standard input closes.

The operating system closes that pipe when the process at the other end dies, however it dies. The argument
is a scratch folder to remove. Unlike a thread, a process cannot be held up by a model that keeps the GIL.
"""

import os
import shutil
import signal
import sys

if __name__ == "__main__":
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # sent to an orphaned group with a stopped member
    sys.stdin.buffer.read()
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    os.killpg(os.getpid(), signal.SIGKILL)
