"""Remake the sweeps that CI holds the built-in methods to: `python -m tests.baseline.remake`.

Run it when a method has got better, or when `regression` or the simulator's noise has changed.
"""

import shutil
import tempfile
from pathlib import Path

from testbed import sweep
from testbed.study.folder import IDENTITY, RUNS
from testbed.study.summary import describe_methods

FOLDER = Path(__file__).parent
# The slower methods get a sample of the runs, to keep CI short.
BASELINES = {
    "whole": {"methods": ["sindy", "def"]},
    "sample": {"methods": ["auto", "rpca", "salo"], "limit": 200},
}
COLUMNS = ["seed", "method", "status", "sources", "hit", "found", "exact", "false_alarm"]


def main():
    for name, options in BASELINES.items():
        with tempfile.TemporaryDirectory() as scratch:
            result = sweep("regression", scratch, report=False, **options)
            (FOLDER / name).mkdir(exist_ok=True)
            shutil.copyfile(result.folder / IDENTITY, FOLDER / name / IDENTITY)
        result.runs[[*result.cell_keys, *result.drawn, *COLUMNS]].to_parquet(FOLDER / name / RUNS, compression="zstd")
        print(describe_methods(result.runs))


if __name__ == "__main__":
    main()
