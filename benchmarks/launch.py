"""Run a command under a memory cap, then print its wall time and peak memory: `launch.py BYTES COMMAND...`.

A child inherits the peak memory of the process that starts it, so that process must be as small as this one.
"""

import os
import resource
import sys
import time

if __name__ == "__main__":
    cap = int(sys.argv[1])
    resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    started = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"\n{os.waitstatus_to_exitcode(status)} {time.perf_counter() - started} {megabytes}")
