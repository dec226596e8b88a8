"""The worst errors of the class P and class M models in the tests of IEEE C37.118.1, as a Markdown table.

python -m benchmarks.pmu_compliance
"""

from tests.testbed.pmu.rig import FRAME_RATES, compliance


def main() -> None:
    print("| Class | Nominal (Hz) | Frames/s | Off-nominal | Modulation | Ramp |\n|---|---|---|---|---|---|")
    for model in "PM":
        for nominal_hz, rate in FRAME_RATES:
            cells = []
            for tve, error_hz, tve_limit, limit_hz in compliance(model, nominal_hz, rate).values():
                verdict = "" if tve < tve_limit and error_hz < limit_hz else " (over the limit)"
                cells.append(f"{100 * tve:.2g}%, {1e3 * error_hz:.2f} mHz{verdict}")
            print(f"| {model} | {nominal_hz} | {rate} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
