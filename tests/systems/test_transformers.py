"""RAW transformers in every unit code, against values worked by hand."""

import numpy as np
import pytest
from pytest import approx

from systems import GridError
from systems.network import admittance_matrix
from systems.powerflow import solve_power_flow
from tests.systems.raw_files import BUSES, load, transformer, unit, winding


def only_transformer(folder, **data):
    return load(folder, transformer=transformer(**data)).branches[-1]


def test_impedance_on_the_windings_rating_with_no_nominal_voltage(tmp_path):
    assert only_transformer(tmp_path, codes="1,2,1", impedance="0,0.1,200", first="1,0").impedance_pu == approx(0.05j)


def test_impedance_from_load_loss(tmp_path):
    # 6 MW on 200 MVA is R = 0.03, which with |Z| = 0.05 leaves X = 0.04.
    assert only_transformer(tmp_path, codes="1,3,1", impedance="6e6,0.05,200").impedance_pu == approx(0.015 + 0.02j)


@pytest.mark.parametrize(
    ("code", "first", "second"),
    [(1, "1", "1.05"), (2, "230", "21"), (2, ",", "21"), (3, "1,0", "1.05,0"), (3, "0.92,250", "1,21")],
)
def test_a_tap_on_the_second_winding_in_every_code(tmp_path, code, first, second):
    branch = only_transformer(tmp_path, codes=f"{code},1,1", first=first, second=second)
    assert (branch.ratio, branch.impedance_pu) == approx((1 / 1.05, 0.11025j))


def test_magnetising_from_no_load_loss(tmp_path):
    # 0.6 MW and 1 MVA at 115 kV are 2.4 MW and 4 MVA at the bus's 230 kV.
    branch = only_transformer(tmp_path, codes="1,1,2", impedance="0,0.1,200", magnetising="6e5,0.005", first="1,115")
    assert branch.from_shunt_pu == approx(0.024 - 0.032j)


def test_an_unloaded_phase_shifter_makes_the_first_winding_lead(tmp_path):
    grid = load(tmp_path, generator=[unit(1)], transformer=transformer(first="1.1,0,150"))
    voltage = solve_power_flow(grid).voltage_pu
    assert voltage[1] / voltage[2] == approx(1.1 * np.exp(1j * np.radians(150)))


@pytest.mark.parametrize(
    ("revision", "table"),
    [
        (33, ["7, -30,2, 0,1, 30,2, 0,0"]),
        (34, ["7, -60,3,0, -50,3,0, -40,3,0, -30,2,0, -20,2,0, -10,2,0", "0,1,0, 30,2,0, 0,0,0"]),
        (35, ["7, -30,2,0, 0,1,0, 30,2,0, 0,0,0", "8, 0.9,1,0, 1.1,2,0, 0,0,0"]),
    ],
)
def test_impedance_correction_is_interpolated(tmp_path, revision, table):
    shifter = transformer(first=winding(angle=15, table=7, revision=revision))
    grid = load(tmp_path, revision=revision, transformer=shifter, correction=table)
    assert grid.branches[-1].impedance_pu == approx(0.15j)
    assert grid.shunts[-1].admittance_pu == 0.15j  # the later sections are still in step


@pytest.mark.parametrize(("status", "ends", "reactance"), [(2, (1, 3), 0.2), (3, (1, 2), 0.1), (4, (2, 3), 0.3)])
def test_three_windings_with_one_open_show_the_measured_impedance(tmp_path, status, ends, reactance):
    record = [f"1,2,3,'1',1,2,1,0,0,2,'T',{status}", "0,0.2,200,0,0.15,50,0,0.2,100", "1", "1", "1"]
    bare = {"branch": [], "fixed_shunt": [], "switched_shunt": []}
    grid = load(tmp_path, bus=BUSES, generator=[unit(1), unit(2), unit(3)], transformer=record, **bare)
    assert grid.buses[3].is_star
    admittance = admittance_matrix(grid).toarray()
    through_star = admittance[ends[0] - 1, 3] * admittance[3, ends[1] - 1] / admittance[3, 3]
    assert 1 / through_star == approx(1j * reactance, abs=2e-5)  # the first leg has no impedance, so it is a jumper


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"first": "230"}, "line 20 .*230 times the base voltage of bus 2. Is CW 1 right"),
        ({"second": "0"}, "line 21 .*WINDV must be positive"),
        ({"codes": "4,1,1"}, "line 18 .*CW cannot be 4"),
        ({"codes": "1,3,1", "impedance": "9e9,0.1,100"}, "line 19 .*load loss"),
        ({"first": winding(table=3)}, "line 20 .*table 3 is missing"),
    ],
)
def test_impossible_data_are_refused(tmp_path, data, message):
    with pytest.raises(GridError, match=message):
        only_transformer(tmp_path, **data)
