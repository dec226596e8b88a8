"""Sweeps made up of chosen hits, for testing what reads them."""

import itertools
import json

import pandas as pd

from testbed.study.folder import RUNS, Identity, Sweep, claim_folder


def made_up_sweep(folder, hits, *, cells=6, first_seed=1, scenario=None, method="mine"):
    """A sweep whose runs cycle through `cells` buses. It is written only by `saved`."""
    buses = list(itertools.islice(itertools.cycle(range(1, cells + 1)), len(hits)))
    runs = pd.DataFrame(
        {
            "forcing.bus": buses,
            "seed": range(first_seed, first_seed + len(hits)),
            "method": method,
            "status": "ok",
            "hit": pd.array(hits, dtype="boolean"),
            "changes": [json.dumps({"forcing.bus": bus}) for bus in buses],
        }
    )
    identity = Identity(
        fosl_version="0",
        name="made-up",
        description="",
        runs=len(hits),
        overrides={},
        recordings=None,
        varied=("forcing.bus",),
        drawn=(),
        methods={method: "mine.py:locate"},
        code={},
        data_files={},
        scenario=scenario or {"system": "ieee68", "duration": 40},
        study={},
    )
    return Sweep(folder, identity, runs)


def saved(sweep, runs=None):
    claim_folder(sweep.folder, sweep.identity)
    (sweep.runs if runs is None else runs).to_parquet(sweep.folder / RUNS)
    return sweep.folder
