"""`python stopwatch.py CAP COMMAND...` prints the command's exit code, seconds and peak bytes.

A process inherits its parent's peak memory, so the parent must be as small as this.
"""

import math
import os
import resource
import sys
import time

if __name__ == "__main__":
    cap, command = math.ceil(float(sys.argv[1])), sys.argv[2:]
    resource.setrlimit(resource.RLIMIT_CPU, (cap, cap))
    silence = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    started = time.perf_counter()
    _, status, usage = os.wait4(
        os.posix_spawn(command[0], command, os.environ, file_actions=silence), 0
    )
    seconds = time.perf_counter() - started
    unit = 1 if sys.platform == "darwin" else 1024
    print(os.waitstatus_to_exitcode(status), seconds, usage.ru_maxrss * unit)
