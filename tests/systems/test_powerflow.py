"""The power flow, against closed forms, published figures and its own defining equations."""

import json
from dataclasses import replace
from math import asin, cos, degrees, sqrt

import numpy as np
import pytest
from pytest import approx

from systems import BUILT_IN, Grid, GridError, load_system
from systems.edits import scale_loading
from systems.network import admittance_matrix
from systems.powerflow import solve_power_flow
from systems.records import Branch, Bus, DcLink, Generator, Load
from tests.systems.raw_files import load, raw_text


def chain(units=(), loads=(), count=2, **more):
    """A slack at 1 pu and further buses in a row, joined by reactances of 0.1 pu."""
    buses = tuple(Bus(number, is_slack=number == 1) for number in range(1, count + 1))
    branches = tuple(Branch(number, number + 1, 0.1j) for number in range(1, count))
    return Grid("chain", 100, 60, buses, branches, (Generator(1, "1", 0, 1, 100), *units), tuple(loads), **more)


def flat(grid):
    return replace(grid, buses=tuple(replace(bus, vm_pu=1, va_deg=0) for bus in grid.buses))


def test_constant_power_at_the_end_of_a_line():
    point = solve_power_flow(chain(loads=[Load(2, 300)]))
    angle = asin(2 * 3 * 0.1) / 2
    assert (abs(point.voltage_pu[1]), point.angle_deg[1]) == approx((cos(angle), -degrees(angle)), abs=1e-12)


@pytest.mark.parametrize(
    ("demand", "voltage"),
    [
        (Load(2, 100j), (1 + sqrt(0.6)) / 2),
        (Load(2, 0, current_mva=100j), 0.9),
        (Load(2, 0, impedance_mva=100j), 1 / 1.1),
    ],
)
def test_each_part_of_a_zip_load(demand, voltage):
    point = solve_power_flow(chain(loads=[demand]))
    assert point.voltage_pu[1] == approx(voltage, abs=1e-12)
    assert point.load_mva[0] == approx(1000j * voltage * (1 - voltage))


def test_a_dc_link_moves_power_past_the_line():
    point = solve_power_flow(chain(loads=[Load(2, 50)], dc_links=(DcLink("link", 1, 2, 51 + 20j, -50),)))
    assert (point.voltage_pu[1], point.generator_mva[0]) == approx((1, 51 + 20j))


def test_units_on_a_bus_share_by_rating_until_one_meets_its_limit():
    small, large = Generator(2, "S", 0, 1, 100), Generator(2, "L", 0, 1, 300)
    assert solve_power_flow(chain([small, large], [Load(2, 80j)])).generator_mva[1:] == approx([20j, 60j])
    small = replace(small, q_max_mvar=5)
    assert solve_power_flow(chain([small, large], [Load(2, 80j)])).generator_mva[1:] == approx([5j, 75j])


def test_units_on_the_slack_share_its_power():
    point = solve_power_flow(chain([Generator(1, "2", 20, 1, 300)], [Load(2, 100)]))
    assert point.generator_mva.real == approx([20, 80])


def test_a_plant_at_its_limit_lets_the_voltage_go_and_says_so():
    point = solve_power_flow(chain([Generator(2, "1", 0, 1, 100, q_max_mvar=10)], [Load(2, 100j)]))
    assert (point.voltage_pu[1], point.generator_mva[1]) == approx((0.9, 10j))
    assert "reactive limits, the units at bus 2" in point.notes[0]


def test_plants_hold_a_remote_bus_in_their_shares():
    plants = [
        Generator(bus, "1", 10, 1.03, 100, regulated_bus=2, q_share=share) for bus, share in ((3, 0.75), (4, 0.25))
    ]
    point = solve_power_flow(chain(plants, count=4))
    assert abs(point.voltage_pu[1]) == approx(1.03, abs=1e-12)
    assert point.generator_mva[1].imag == approx(3 * point.generator_mva[2].imag)


def test_each_island_has_its_own_slack():
    grid = chain([Generator(3, "1", 0, 1.05, 100)], [Load(2, 30), Load(4, 70)], count=4)
    grid = replace(grid, branches=grid.branches[::2])
    with pytest.raises(GridError, match="island of bus 3, 4 has no slack"):
        solve_power_flow(grid)
    grid = replace(grid, buses=tuple(replace(bus, is_slack=bus.number in (1, 3)) for bus in grid.buses))
    assert solve_power_flow(grid).generator_mva.real == approx([30, 70])


def test_the_nose_of_the_curve_divides_solution_from_failure():
    assert abs(solve_power_flow(chain(loads=[Load(2, 499.9)])).voltage_pu[1]) == approx(sqrt(0.5), abs=0.01)
    with pytest.raises(GridError, match=r"does not converge. The worst mismatch is .* at bus 2"):
        solve_power_flow(chain(loads=[Load(2, 510)]))


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_bus_balances_to_rounding_error(name):
    grid = load_system(name)
    point = solve_power_flow(grid)
    mismatch = point.voltage_pu * np.conj(admittance_matrix(grid) @ point.voltage_pu)
    np.add.at(mismatch, [grid.bus_index[each.bus] for each in grid.loads], point.load_mva / grid.base_mva)
    np.add.at(mismatch, [grid.bus_index[each.bus] for each in grid.generators], -point.generator_mva / grid.base_mva)
    assert np.abs(mismatch).max() < 1e-11


@pytest.mark.parametrize("seed", range(12))
def test_a_plant_holds_its_voltage_or_pushes_all_it_can(seed):
    """Half the plants get a new set point and a limit at their present output, so at least one solution exists."""
    grid, chance = load_system("ieee68"), np.random.default_rng(seed)
    known, units = solve_power_flow(grid), list(grid.generators)
    for row in chance.choice(15, 8, replace=False):
        wish = chance.uniform(-0.05, 0.05)
        limit = {"q_max_mvar" if wish > 0 else "q_min_mvar": known.generator_mva[row].imag}
        units[row] = replace(units[row], voltage_pu=units[row].voltage_pu + wish, **limit)
    point = solve_power_flow(replace(grid, generators=tuple(units)))
    assert "reactive limits" in point.notes[0]
    for unit, voltage, mvar in zip(units, abs(point.voltage_pu), point.generator_mva.imag, strict=False):
        assert unit.q_min_mvar - 1e-6 < mvar < unit.q_max_mvar + 1e-6
        if voltage != approx(unit.voltage_pu, abs=1e-8):
            assert mvar == approx(unit.q_max_mvar if voltage < unit.voltage_pu else unit.q_min_mvar)


def test_wecc179_reaches_its_published_solution_from_a_flat_start():
    grid = load_system("wecc179")
    point = solve_power_flow(flat(grid))
    assert abs(point.voltage_pu) == approx([bus.vm_pu for bus in grid.buses], abs=2e-5)
    assert point.angle_deg == approx([bus.va_deg for bus in grid.buses], abs=2e-3)


def test_kundur_gives_the_books_operating_point():
    # Kundur (1994), example 12.6.
    point = solve_power_flow(load_system("kundur"))
    assert point.generator_mva == approx([700 + 185j, 700 + 235j, 719 + 176j, 700 + 202j], abs=0.5)
    assert point.angle_deg[:4] - 6.8 == approx([20.2, 10.5, -6.8, -17.0], abs=0.1)


def test_an_overloaded_grid_fails_with_its_worst_bus():
    with pytest.raises(GridError, match=r"kundur: the power flow fails.* at bus 9"):
        solve_power_flow(scale_loading(load_system("kundur"), 3))


def test_the_command_prints_json_alone_with_notes_apart(fosl, tmp_path):
    load(tmp_path)
    result = fosl("powerflow", tmp_path / "case.raw", "--json")
    assert json.loads(result.stdout)[0] == {"bus": 1, "vm": approx(1.02), "va": approx(0)}
    assert "Switched shunts" in result.stderr
    assert "NORTH (slack)" in fosl("powerflow", tmp_path / "case.raw").stdout


def test_the_command_exits_with_status_2_on_bad_input(fosl, tmp_path):
    (tmp_path / "heavy.raw").write_text(raw_text(load=["2,'1',1,1,1,9000"]))
    for arguments, cause in [
        (["ieee86"], "Did you mean 'ieee68'"),
        ([tmp_path / "heavy.raw", "--json"], "the power flow fails"),
        (["kundur", "--dyr", tmp_path / "absent.dyr"], "cannot be read"),
    ]:
        result = fosl("powerflow", *arguments)
        assert (result.returncode, result.stdout) == (2, "")
        assert cause in result.stderr
