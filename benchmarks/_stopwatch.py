"""Run a command, and print its wall seconds and peak megabytes.

A child's `ru_maxrss` starts at its parent's size, so the parent must be as small as this script.
"""

import resource
import subprocess
import sys
import time

began = time.perf_counter()
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
sys.exit(status)
