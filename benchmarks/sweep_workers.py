"""How much faster a sweep is with two workers than with one. It needs two idle cores, and about four minutes.

The times are those of the whole command, with start-up and storage. Only the report is left out. Two cores seldom do
twice the work of one, so the machine's own limit is measured too: two separate sweeps of half the size, side by side.
"""

import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.sweep_command import sweep_command

RUNS = 10_000


def seconds(runs, workers, copies=1):
    with tempfile.TemporaryDirectory() as scratch:
        commands = [sweep_command(Path(scratch, str(copy)), runs, workers, "--no-report") for copy in range(copies)]
        started = time.perf_counter()
        processes = [subprocess.Popen(command, stdout=subprocess.DEVNULL) for command in commands]
        if any([process.wait() for process in processes]):  # noqa: C419 (every process must be waited for)
            raise SystemExit("a sweep failed")
        return time.perf_counter() - started


def main():
    seconds(80, 1)
    two, one, apart = seconds(RUNS, 2), seconds(RUNS, 1), seconds(RUNS // 2, 1, copies=2)
    print(f"{RUNS} runs: {one:.1f} s with one worker, {two:.1f} s with two, and {apart:.1f} s as two separate halves")
    print(f"two workers are {one / two:.2f} times as fast (at least 1.7); separate halves are {one / apart:.2f}")


if __name__ == "__main__":
    main()
