"""DC links and other equipment held at fixed power. Their power never vanishes silently."""

from dataclasses import replace
from math import acos, pi, sqrt, tan

import pytest
from pytest import approx

from systems.powerflow import solve_power_flow
from systems.records import Load
from tests.systems.raw_files import load, unit


def line_commutated(mode, demand, compounding=0, reactance=0):
    bridge = f"2,90,5,0,{reactance},200,1,1"
    return [f"'HVDC',{mode},10,{demand},500,0,{compounding}", f"1,{bridge}", f"2,{bridge}"]


@pytest.mark.parametrize(
    ("schedule", "sent_mw"),
    [((1, 100.4), 100.4), ((1, -100), 100.4), ((2, 200), 100.4), ((1, 100, 10), 100)],
)
def test_each_way_to_schedule_200_amperes_loses_the_same_in_the_line(tmp_path, schedule, sent_mw):
    grid = load(tmp_path, two_terminal=line_commutated(*schedule))
    (link,) = grid.dc_links
    assert (link.from_bus, link.to_bus) == (1, 2)
    assert (link.from_drawn_mva.real, link.to_drawn_mva.real) == approx((sent_mw, 0.4 - sent_mw))
    assert f"takes {sent_mw:.1f} MW at bus 1" in grid.notes[0]


@pytest.mark.parametrize(("reactance", "tolerance"), [(0, 1e-9), (20, 0.01)])
def test_a_converters_power_factor_is_near_its_dc_voltage_over_the_no_load_one(tmp_path, reactance, tolerance):
    (link,) = load(tmp_path, two_terminal=line_commutated(2, 200, reactance=reactance)).dc_links
    no_load_kv = 2 * 3 * sqrt(2) / pi * 200
    assert link.to_drawn_mva.imag == approx(100 * tan(acos(500 / no_load_kv)), rel=tolerance)
    assert link.from_drawn_mva.imag == approx(100.4 * tan(acos(502 / 1.02 / no_load_kv)), rel=tolerance)


def test_a_blocked_link_carries_nothing(tmp_path):
    assert not load(tmp_path, two_terminal=line_commutated(0, 100)).dc_links


@pytest.mark.parametrize(("fed_mw", "ends", "drawn_mw"), [(48.9, (1, 2), (51, -48.9)), (-51.1, (2, 1), (51.1, -49))])
def test_a_voltage_source_link_loses_in_its_line_and_converters(tmp_path, fed_mw, ends, drawn_mw):
    # 0.5 kA at 100 kV: 0.1 MW in the line and 1 MW in each converter.
    link = ["'VSC',1,0.4", "1,1,1,100,1,500,1", f"2,2,1,{fed_mw},1,0,0,1000"]
    (read,) = load(tmp_path, vsc=link).dc_links
    assert (read.from_bus, read.to_bus) == ends
    assert (read.from_drawn_mva.real, read.to_drawn_mva.real) == approx(drawn_mw)


@pytest.mark.parametrize(
    ("section", "drawn_mva"),
    [({"facts": ["'STATCOM',2,0,1,0,0,1,200"]}, -30j), ({"induction": ["2,'1',1,1,1,1,1,1,1,1,20,230,2,15"]}, 15 + 7j)],
)
def test_reactive_power_that_a_file_does_not_state_comes_from_its_stored_solution(tmp_path, section, drawn_mva):
    grid = load(tmp_path)
    point = solve_power_flow(replace(grid, loads=(*grid.loads, Load(2, drawn_mva))))
    buses = [
        f"{bus.number},,{bus.base_kv},{kind},,,,{abs(voltage)},{angle}"
        for bus, kind, voltage, angle in zip(grid.buses, (3, 1, 2), point.voltage_pu, point.angle_deg, strict=True)
    ]
    assert solve_power_flow(load(tmp_path, bus=buses, **section)).voltage_pu == approx(point.voltage_pu, abs=1e-9)


@pytest.mark.parametrize(
    ("section", "note"),
    [
        ({"facts": ["'UPFC',1,2,1,35"]}, "'UPFC' on line 32 (35 MW)"),
        ({"gne": ["'BOX','MODEL',1,2,2,0,0", "1,1,2", "0 0"]}, "GNE devices are left out, with their power: 'BOX'"),
        ({"facts": ["'STATCOM',2,0,1"]}, "no solution here, so Q is taken as 0"),
        ({"generator": [unit(1).replace("0.25,0,0", "0.25,0,0.1")]}, "Step-up transformers"),
    ],
)
def test_what_is_left_out_is_named(tmp_path, section, note):
    assert note in " ".join(load(tmp_path, **section).notes)
