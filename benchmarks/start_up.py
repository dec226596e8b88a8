"""The first compilation, and a warm `fosl run case-d` beside the import of what it depends on."""

import tempfile
from pathlib import Path

from benchmarks.processes import FOSL, python_cost

DEPENDENCIES = (
    "import h5py, matplotlib.pyplot, networkx, numba, numpy, pydantic, scipy.linalg, scipy.sparse.linalg, typer"
)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = (FOSL, "run", "case-d", "-o", Path(folder) / "out")
        print(f"First run, compiling: {python_cost(*run, FOSL_CACHE_DIR=folder).wall_s:.1f} s")
        commands = {"importing the dependencies": (DEPENDENCIES,), "run case-d": run, "--help": (FOSL, "--help")}
        rounds = [[python_cost(*words, FOSL_CACHE_DIR=folder).wall_s for words in commands.values()] for _ in range(5)]
    times_s = [min(column) for column in zip(*rounds, strict=True)]
    for name, time_s in zip(commands, times_s, strict=True):
        print(f"{name}: {time_s:.2f} s, ratio {time_s / times_s[0]:.2f}")


if __name__ == "__main__":
    main()
