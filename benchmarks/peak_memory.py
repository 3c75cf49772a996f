"""The peak memory of one command."""

import os
import subprocess
import sys


def snodb_peak_mb(*arguments: object) -> float:
    command = [sys.executable, "-m", "snodb", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command[2:5])} failed.")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
