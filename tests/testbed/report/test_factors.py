import numpy as np
import pandas as pd
import pytest

from testbed.report.accuracy_sections import heat_maps, weakest_level
from testbed.report.content import Rate
from testbed.report.factors import detuning, factor, strength
from testbed.report.style import styled


def test_random_draws_fall_in_bins_of_equal_count():
    runs = pd.DataFrame({"x": np.random.default_rng(0).lognormal(size=700)})
    levels = factor(runs, "x").levels
    assert levels.value_counts().between(98, 102).all()
    assert levels[runs["x"].argsort()].is_monotonic_increasing


def test_buses_are_names_in_numerical_order_and_a_missing_key_has_no_level():
    buses = factor(pd.DataFrame({"forcing.bus": [12.0, 3.0, None, 12.0]}), "forcing.bus")
    assert (buses.labels, list(buses.levels), buses.is_ordered) == (["3", "12"], [1, 0, -1, 1], False)


def test_close_values_keep_distinct_labels():
    assert factor(pd.DataFrame({"x": [0.52001, 0.52, 1500]}), "x").labels == ["0.52", "0.52001", "1500"]


def test_strengths_in_mixed_units_fall_back_on_the_measured_ratio():
    runs = pd.DataFrame({"amplitude": [0.1, 0.2, None], "amplitude_mw": [None, None, 5], "snr_db": [3, 9, 20]})
    assert strength(runs, []).column == "snr_db"
    assert strength(runs[:2], []).column == "amplitude"
    assert strength(runs.assign(amplitude=0.1, amplitude_mw=np.nan), []) is None


def test_detuning_is_an_axis_only_where_the_study_moves_the_frequency():
    runs = pd.DataFrame({"detuning": [-0.05, 0.1], "forcing.frequency": [0.5, 0.6], "loading": [1, 1.1]})
    assert detuning(runs, ["forcing.frequency"]).labels == ["-5", "10"]
    assert detuning(runs, ["loading"]) is None


@pytest.mark.parametrize(
    ("hits", "level"), [([0, 9, 10], 1), ([10, 8, 10], 2), ([10, 10, 8], None), ([9, None, 9], 0), ([None], None)]
)
def test_the_weakest_forcing_needs_every_stronger_one_to_be_located_too(hits, level):
    assert weakest_level([Rate(0, 0) if count is None else Rate(count, 10) for count in hits]) == level


def test_rounding_never_claims_perfection():
    assert [Rate(hits, 5000).percent for hits in (0, 1, 4999, 5000)] == ["0%", "<0.1%", ">99.9%", "100%"]


@styled()
def test_a_heat_maps_cell_is_where_its_axes_say():
    runs = pd.DataFrame({"method": "m", "hit": [True, False, False], "a": [1, 2, 2], "b": ["y", "x", "y"]})
    axes = heat_maps(runs, ["m"], [factor(runs, "a"), factor(runs, "b")], None).pictures[0].figure.axes[0]
    assert [label.get_text() for label in (*axes.get_xticklabels(), *axes.get_yticklabels())] == ["1", "2", "x", "y"]
    assert axes.collections[0].get_array().tolist() == [[None, 0], [1, 0]]
