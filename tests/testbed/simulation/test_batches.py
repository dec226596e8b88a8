import numpy as np
import pytest

from locator import read_recording
from testbed.simulation import Diverged, batch, simulate, simulate_batch, simulate_to_file
from testbed.simulation.plan import plan_run
from tests.testbed.simulation.runs import forcing, recorded, scenario

NOISY = {"machines": "two-axis", "loads__model": "current", "loads__sigma": 0.005, "duration": 5}
FLAWED = {"pmu__model": "P", "pmu__noise": 1e-4, "pmu__dropouts": 0.02, "pmu__share": 0.8}
VARIANTS = pytest.mark.parametrize(
    "keys", [{}, FLAWED, {"machines": "classical", "pmu__rate": 30}], ids=["flawless", "flawed", "classical"]
)


@VARIANTS
def test_one_seed_gives_one_recording_alone_or_in_any_batch(keys):
    # Large swings need more passes of the network solver than small ones.
    scenarios = [
        scenario(**NOISY | keys, seed=seed, forcing=forcing(1 + seed, amplitude=0.001 * 1.7**seed))
        for seed in range(11)
    ]
    forwards, backwards = simulate_batch(scenarios), simulate_batch(scenarios[::-1])[::-1]
    for each, first, second in zip(scenarios, forwards, backwards, strict=True):
        alone = simulate(each).recording
        assert alone.values.tobytes() == first.recording.values.tobytes() == second.recording.values.tobytes()
    assert not np.array_equal(forwards[0].recording.values, forwards[1].recording.values, equal_nan=True)


def test_a_lane_that_diverges_leaves_its_neighbours_unharmed():
    calm, wild = (scenario(**NOISY, forcing=forcing(amplitude=amplitude)) for amplitude in (0.01, 8))
    before, failed, after = simulate_batch([calm, wild, calm])
    assert isinstance(failed, Diverged)
    assert before.recording.values.tobytes() == after.recording.values.tobytes()
    assert before.recording.values.tobytes() == simulate(calm).recording.values.tobytes()


@VARIANTS
def test_a_run_written_in_short_blocks_is_the_same(keys, tmp_path, monkeypatch):
    fault = [{"kind": "fault", "at": 1.97, "duration": 0.05, "bus": 30}]
    chosen = scenario(**NOISY | keys, settle=2, forcing=forcing(start=0.5), events=fault)
    whole = simulate(chosen).recording
    monkeypatch.setattr(batch, "_LONGEST_BLOCK_S", 1)
    simulate_to_file(chosen, tmp_path / "run.h5")
    assert np.array_equal(read_recording(tmp_path / "run.h5").values, whole.values, equal_nan=True)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"pmu__sites": "buses", "pmu__rate": 50, "forcing": forcing(20, port="load")},
        {"pmu__quantities": ["rotor_speed", "rotor_angle"]},
        {"pmu__sites": ["loads", 3], "pmu__quantities": ["q", "freq"]},
    ],
)
def test_the_short_cut_for_flawless_pmus_matches_the_meter(keys):
    keys = {**NOISY, "forcing": forcing(), "solver__tolerance": 1e-12, **keys}
    # A dropout's length changes nothing while there are no dropouts.
    short, general = scenario(**keys), scenario(**keys, pmu__dropout_length=1)
    assert plan_run(short).common.exact_readout
    assert not plan_run(general).common.exact_readout
    found, expected = simulate(short).recording, simulate(general).recording
    assert found.channels == expected.channels
    assert found.values == pytest.approx(expected.values, abs=1e-8)


def test_quiet_loads_folded_into_the_network_match_loads_that_are_iterated():
    keys = {"machines": "detailed", "forcing": forcing(), "duration": 5, "solver__tolerance": 1e-12}
    assert recorded(**keys).values == pytest.approx(recorded(**keys, loads__sigma=1e-15).values, abs=1e-7)


def test_the_short_cut_for_a_steady_sine_matches_the_general_signal():
    short, general = (recorded(machines="classical", forcing=forcing(phase=30, stop=stop)) for stop in (None, 99))
    assert np.array_equal(short.values, general.values)


def test_settling_is_the_same_as_recording_later():
    late = recorded(**NOISY | {"duration": 3}, settle=2, forcing=forcing(start=-2))
    whole = recorded(**NOISY, forcing=forcing())
    assert late.values == pytest.approx(whole.values[120:], abs=1e-3)
