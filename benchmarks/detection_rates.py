"""The detector's false alarms, and the weakest forcing that it finds, in 40 s windows from three grids.

Its constants were chosen on seeds below 10 of ieee68 and wecc179, and never on kundur.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression
from scipy.stats import binomtest

from benchmarks.detection_cases import MACHINES, WINDOW_S, ambient_cases, draw_setting, forced_cases, simulated
from locator import Recording, detect
from locator.cleaning import clean

FALSE_ALARMS = (0.05, 0.01, 0.001)
SNR_DB = (10, 35)
LADDER_MW = (0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4, 0.56, 0.8, 1.1, 1.6, 2.2)
LADDER_SEEDS = 32


def error_bins(recording: Recording, frequency_hz: float) -> float:
    """How far the strongest forced oscillation is from the truth; infinite if there is none."""
    found = detect(recording)
    return abs(found.oscillations[0].frequency_hz - frequency_hz) * WINDOW_S if found.verdict == "forced" else np.inf


def measure(settings: int, seed: int) -> Iterator[dict[str, Any]]:
    for number in range(settings):
        random = np.random.default_rng([seed, number])
        about = {"grid": list(MACHINES)[number % 3], "light": number % 2 == 1}
        setting = draw_setting(about["grid"], about["light"], random)
        for case in ambient_cases(setting, random):
            yield about | {"kind": case.kind} | {rate: detect(case.recording, rate).verdict for rate in FALSE_ALARMS}
        for case in forced_cases(setting, SNR_DB, random):
            error = error_bins(case.recording, case.frequency_hz)
            yield about | {"kind": case.kind, "snr_db": case.snr_db, "error_bins": error}


def report_ambient(windows: pd.DataFrame) -> None:
    print(pd.crosstab([windows.grid, windows.light], windows[0.01], margins=True))
    for rate in FALSE_ALARMS:
        forced, undecided = (int(sum(windows[rate] == verdict)) for verdict in ("forced", "undecided"))
        chance = binomtest(forced, len(windows), rate, alternative="greater").pvalue
        print(
            f"set to {rate:.1%}: {forced} false alarms in {len(windows)} ({forced / len(windows):.2%}; "
            f"p = {chance:.2f} that the set rate gives as many), {undecided / len(windows):.2%} undecided"
        )


def report_forced(windows: pd.DataFrame) -> None:
    windows = windows.assign(found=windows.error_bins < 1, from_db=windows.snr_db // 5 * 5).sort_values("snr_db")
    print(windows.pivot_table("found", "kind", "from_db", margins=True).round(2))
    for grid, some in (*windows.groupby("grid"), ("all", windows)):
        enough = isotonic_regression(some.found.astype(float)).x >= 0.9
        print(f"{grid}: 90% found from {some.snr_db[enough].min():.1f} dB ({len(some)} windows)")
    errors = windows.error_bins[windows.found & (windows.kind != "drift")]
    print(f"steady frequency: median error {errors.median():.3f} bin; {np.mean(errors < 0.1):.1%} within 0.1 bin")


def report_ladder(seed: int) -> None:
    """The same limit in MW, for a shaft source at generator 9 of ieee68, with 0.3% load noise and class P PMUs."""
    pmu = {"model": "P", "rate": 30, "noise": 1e-4, "quantities": ["vm", "va", "freq", "p", "q"]}
    tables = {"system": "ieee68", "duration": WINDOW_S, "settle": 20, "loads": {"sigma": 0.003}, "pmu": pmu}
    for frequency_hz in (0.25, 0.52, 1.1, 1.9):
        for amplitude_mw in LADDER_MW:
            forcing = {"bus": 9, "frequency": frequency_hz, "amplitude_mw": amplitude_mw, "start": -20}
            runs = simulated([tables | {"forcing": forcing, "seed": seed + n} for n in range(LADDER_SEEDS)])
            found = sum(error_bins(clean(run.recording), frequency_hz) < 1 for run in runs)
            if found >= 0.9 * LADDER_SEEDS:
                break
        print(f"{frequency_hz} Hz: {amplitude_mw} MW found in {found} of {LADDER_SEEDS}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--settings", type=int, default=90, help="grids to draw; each gives 24 ambient windows")
    parser.add_argument("--seed", type=int, default=1000)
    arguments = parser.parse_args()
    table = pd.DataFrame(measure(arguments.settings, arguments.seed))
    report_ambient(table[table.kind == "ambient"])
    report_forced(table[table.kind != "ambient"])
    report_ladder(arguments.seed)
