"""The first compilation, and a warm `fosl run case-d` beside the import of what it depends on."""

import tempfile
from pathlib import Path

from benchmarks.processes import FOSL, python_cost

USED = "import h5py, matplotlib.pyplot, networkx, numba, numpy, pydantic, scipy.linalg, scipy.sparse.linalg, typer"
DECLARED = f"{USED}, comtrade, jinja2, pandas, pyarrow, rich, threadpoolctl"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # As in an installed package, the project's own bytecode is kept.
        environment = {"FOSL_CACHE_DIR": folder, "PYTHONDONTWRITEBYTECODE": ""}
        run = (FOSL, "run", "case-d", "-o", Path(folder) / "out")
        print(f"First run, compiling: {python_cost(*run, **environment).wall_s:.1f} s")
        rounds = [[python_cost(*words, **environment).wall_s for words in (run, [DECLARED], [USED])] for _ in range(5)]
    run_s, declared_s, used_s = map(min, zip(*rounds, strict=True))
    print(f"Warm run: {run_s:.2f} s")
    print(f"Importing all dependencies: {declared_s:.2f} s, ratio {run_s / declared_s:.2f}")
    print(f"Importing only those that it uses: {used_s:.2f} s, ratio {run_s / used_s:.2f}")


if __name__ == "__main__":
    main()
