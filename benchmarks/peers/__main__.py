"""Print the table of ratios. Name cases to run only those, as in `python -m benchmarks.peers classical`."""

import sys
import tempfile
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.peers.cases import Case, cases
from benchmarks.peers.ours import batched_cpu_s, fosl_trace
from benchmarks.peers.trace import swing_error
from benchmarks.sweep_cost import seconds_per_run

ROUNDS = 3
SWEEP_TARGET = 200
OUR_RUNS_A_ROUND = 5
FINE = {"solver.step_rate": 960, "solver.tolerance": 1e-11, "pmu.rate": 240}
OUTPUTS = {"speeds": {"pmu.quantities": ["rotor_speed"]}, "all seven": {}}


def measure(case: Case, with_sweep: bool) -> list[str]:
    """Each side's best time, from rounds in which they take turns."""
    rate = round(case.scenario.pmu.rate)
    ours = {name: case.scenario.with_keys(keys) for name, keys in OUTPUTS.items()}
    reference = fosl_trace(ours["speeds"].with_keys(FINE))
    peer_reference = reference if case.has_our_equations else case.simulate_peer(case.scenario, 8 * rate)
    peer_runs, alone_s, batched_s = [], {name: [] for name in ours}, {name: [] for name in ours}
    sweep_s = []
    for _ in range(ROUNDS):
        sweep_s += [seconds_per_run()] if with_sweep else []
        peer_runs.append(case.simulate_peer(case.scenario, rate))
        for name, scenario in ours.items():
            alone_s[name] += [fosl_trace(scenario).cpu_s for _ in range(OUR_RUNS_A_ROUND)]
            batched_s[name].append(batched_cpu_s(scenario))
    peer_s, peer_error = min(run.cpu_s for run in peer_runs), swing_error(peer_runs[0], peer_reference)
    rows = []
    for name, scenario in ours.items():
        times_s = min(alone_s[name]), min(batched_s[name])
        cells = [case.title, f"{case.peer}, {peer_s:.3g} s", name]
        cells += [
            f"{peer_s / time_s:.0f} ({target}), {1e3 * time_s:.3g} ms"
            for time_s, target in zip(times_s, case.targets, strict=True)
        ]
        cells.append(f"{peer_error:.2%}, {swing_error(fosl_trace(scenario), reference):.3%}")
        rows.append(f"| {' | '.join(cells)} |")
    if with_sweep:
        ratio = f"{peer_s / min(sweep_s):.0f} ({SWEEP_TARGET}), {1e3 * min(sweep_s):.3g} ms"
        rows.append(f"| A whole sweep on it | {case.peer}, {peer_s:.3g} s | all seven | | {ratio} | |")
    return rows


def main(names: list[str]) -> None:
    print("| Case | Peer | Output | Alone: ratio (target), time | Batched | Error: peer, fosl |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        known = cases(Path(folder))
        if unknown := set(names) - set(known):
            sys.exit(f"no case {', '.join(unknown)}; there are {', '.join(known)}")
        for name in names or known:
            print(*measure(known[name], with_sweep=name == "wecc179"), sep="\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
