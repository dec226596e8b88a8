"""Sweep folders whose rows are written by the test, so that every rate in a report is known beforehand."""

import json

import pandas as pd

from testbed.study.columns import LEADING_COLUMNS, TRAILING_COLUMNS
from testbed.study.folder import Identity, claim_folder

SCENARIO = {
    "system": "ieee68",
    "machines": "classical",
    "duration": 20,
    "forcing": [{"bus": 12, "port": "shaft", "frequency": 0.5, "amplitude": 0.01}],
}


def forced(hit, bus=12, **columns):
    top_site = str(bus if hit else bus % 16 + 1)
    return {
        **dict.fromkeys(("hit", "found", "exact"), hit),
        "sources": 1,
        "true_sites": str(bus),
        "port": "shaft",
        "metered": True,
        "snr_db": 20.0,
        "amplitude": 0.01,
        "frequency_hz": 0.5,
        "mode_hz": 0.5,
        "detuning": 0.0,
        "verdict": "forced",
        "flagged": 1,
        "top_site": top_site,
        "named_sites": top_site,
        "rank": 1 if hit else 2,
        "distance": 0 if hit else 3,
        "changes": json.dumps({"forcing.bus": bus}),
    } | columns


def unforced(alarm, **columns):
    answer = {"verdict": "forced", "named_sites": "5"} if alarm else {"verdict": "none", "named_sites": ""}
    return {"sources": 0, "true_sites": "", "false_alarm": alarm, "changes": '{"forcing": []}'} | answer | columns


def diverged():
    return {"status": "diverged", "sources": 1, "true_sites": "12", "message": "generator 12 lost synchronism"}


def write_sweep(folder, rows, varied=(), drawn=(), name="made-up"):
    """Each method's rows are numbered in order as its runs."""
    usual = {"method": "sindy", "status": "ok", "system": "ieee68", "group": "", "changes": "{}", "settings": "{}"}
    runs = pd.DataFrame([usual | {"seconds": 0.004, "simulation_seconds": 0.01} | row for row in rows])
    runs["run"] = runs["seed"] = runs.groupby("method").cumcount()
    runs = runs.reindex(columns=[*LEADING_COLUMNS, *varied, *drawn, *TRAILING_COLUMNS])
    identity = Identity(
        fosl_version="0",
        name=name,
        description="",
        runs=runs["run"].nunique(),
        limit=None,
        recordings=None,
        varied=varied,
        drawn=drawn,
        methods={method: method for method in runs["method"]},
        code={},
        data_files={},
        scenario=SCENARIO,
        study={},
        overrides={},
    )
    claim_folder(folder, identity)
    runs.astype(LEADING_COLUMNS | TRAILING_COLUMNS).to_parquet(folder / "runs.parquet")
    return folder
