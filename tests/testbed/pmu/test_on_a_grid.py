"""The PMUs fed by the simulator."""

import numpy as np
import pytest
from pytest import approx

from testbed.simulation import simulate

SCENARIO = {
    "system": "ieee68",
    "machines": "classical",
    "duration": 6,
    "forcing": [{"bus": 12, "port": "shaft", "frequency": 0.7, "amplitude": 0.05}],
}


@pytest.mark.parametrize(("model", "trip_s"), [("ideal", 2.0), ("ideal", 2.01), ("P", 0.7), ("M", 2.0)])
def test_what_a_bus_injects_leaves_by_its_branches_before_and_after_a_trip(model, trip_s):
    pmu = {"model": model, "rate": 30, "sites": ["buses", "branch-ends"]}
    recording = simulate(
        SCENARIO | {"pmu": pmu, "events": [{"kind": "trip", "at": trip_s, "branch": "36>34"}]}
    ).recording
    for bus in recording.sites[:68]:
        branches = [site for site in recording.sites if site.startswith(f"{bus}>")]
        for quantity in "pq":
            injected = recording.signal(bus, quantity) if recording.has(bus, quantity) else 0
            assert recording.signals(branches, quantity).sum(axis=1) == approx(injected, abs=0.01), (bus, quantity)


@pytest.mark.parametrize(("model", "rate"), [("P", 60), ("P", 25), ("M", 30), ("M", 50)])
def test_a_filter_passes_an_electromechanical_swing_with_no_delay(model, rate):
    ideal, filtered = (
        simulate(SCENARIO | {"pmu": {"model": kind, "rate": rate}}).recording.window(1) for kind in ("ideal", model)
    )
    assert np.array_equal(ideal.time_s, filtered.time_s)
    for quantity in "va", "freq", "p":
        error = filtered.signal("12", quantity) - ideal.signal("12", quantity)
        # One frame of delay at 60 frames/s would be 7% of this swing.
        assert error.std() < 0.005 * ideal.signal("12", quantity).std()
