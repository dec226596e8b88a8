"""How much faster a sweep is with two workers than with one. It needs two idle cores, and about a minute.

The times are those of the whole command, with start-up and storage. Only the report is left out.
"""

import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.sweep_command import sweep_command

RUNS = 4000


def seconds(folder, runs, workers):
    started = time.perf_counter()
    subprocess.run(sweep_command(folder, runs, workers, "--no-report"), check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def main():
    with tempfile.TemporaryDirectory() as scratch:
        seconds(Path(scratch, "compiling"), 80, 1)
        one, two = (seconds(Path(scratch, str(workers)), RUNS, workers) for workers in (1, 2))
    print(f"{RUNS} runs: {one:.1f} s with one worker and {two:.1f} s with two")
    print(f"two workers are {one / two:.2f} times as fast (at least 1.7)")


if __name__ == "__main__":
    main()
