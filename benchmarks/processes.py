"""Measuring a whole process."""

import os
import subprocess
import sys
import time
from typing import NamedTuple

FOSL = "from testbed.cli.main import main; main()"


class Cost(NamedTuple):
    wall_s: float
    peak_mb: float


def python_cost(code: str, *arguments: object, **environment: str) -> Cost:
    started = time.perf_counter()
    command = [sys.executable, "-c", code, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return Cost(time.perf_counter() - started, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
