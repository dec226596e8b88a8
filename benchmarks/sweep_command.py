"""The command line that the sweep benchmarks measure: `regression`, at a chosen size."""

import sys

from benchmarks.processes import FOSL


def sweep_command(folder, runs, workers, *more):
    fosl = [sys.executable, "-c", FOSL]
    size = ["--repeats", str(runs // 10), "--limit", str(runs)]
    return [*fosl, "sweep", "regression", "-o", str(folder), *size, "--workers", str(workers), *more]
