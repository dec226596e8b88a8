"""The command line that the sweep benchmarks measure: `regression`, at a chosen size."""

import sys


def sweep_command(folder, runs, workers, *more):
    fosl = [sys.executable, "-c", "from testbed.cli.main import main; main()"]
    size = ["--repeats", str(runs // 10), "--limit", str(runs)]
    return [*fosl, "sweep", "regression", "-o", str(folder), *size, "--workers", str(workers), *more]
