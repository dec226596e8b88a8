"""Saturation, the limits that no comparison with ANDES reaches, events and DC links, against closed forms."""

import numpy as np
import pytest
from pytest import approx

from testbed.simulation import Diverged, simulate
from tests.testbed.models.ring import INFINITE, ROUND, raw_text, record, recorded, ring, step

# A machine at bus 2, with 0.25 pu of its own, and two lines of 0.4 pu to an infinite bus.
TWO_BUSES = """0, 100, 33, 0, 1, 60


1,'A',230,3,1,1,1,1,0
2,'B',230,2,1,1,1,1,0
0
0
0
1,'1',0,0,999,-999,1,0,100,0,1e-5
2,'1',{p_mw},0,999,-999,1,0,100,0,0.25
0
1,2,'1',0,{x}
1,2,'2',0,{x}
0
0
Q
"""


def on_infinite_bus(folder, records, p_mw=80, x=0.4, **tables):
    raw = TWO_BUSES.format(p_mw=p_mw, x=x)
    return simulate(ring(folder, {1: [INFINITE], 2: records}, raw, others=None, **tables)).recording


@pytest.mark.parametrize("machine", [ROUND, "GENSAL 5 0.05 0.08 3.5 0.5 1.1 0.7 0.35 0.25 0.15 0.09 0.38"])
def test_on_open_circuit_the_field_follows_the_two_saturation_points(machine, tmp_path):
    # With a gain of 10, this reference holds 1.2 pu if the field needs 1.2 (1 + S12) there, and 1 + S10 at 1 pu.
    forcing = step(2, "exciter", 0.2 + (1.2 * 1.38 - 1.09) / 10)
    recording = on_infinite_bus(tmp_path, [machine, "SEXS 1 0 10 0 -9 9"], p_mw=0, x=1e6, forcing=forcing, duration=10)
    assert recording.signal("2", "vm")[-1] == approx(1.2, abs=1e-5)


@pytest.mark.parametrize(
    ("exciter", "ceiling"),
    [
        (record("DC4B", vr_max=1.32, ke=1.2), 1.1),
        (record("TYPE1", vr_max=1.1, sat_a=0), 1.1),
        (record("ST1A", vr_max=1.1), 1.1),
        (record("ESST1A", va_max=1.1), 1.1),
        # PSS/E's rule for a ceiling of zero: what holds the field at the higher saturation point.
        (record("IEEET1", vr_max=0, vr_min=0, e1=0.9, se1=0.1, e2=1.1, se2=0.3), 1.1),
    ],
    ids=lambda value: str(value).split()[0],
)
def test_on_open_circuit_an_exciter_at_its_ceiling_sets_the_voltage(exciter, ceiling, tmp_path):
    machine = "TWOAXIS 0.5 0.5 4 1 1.8 1.7 0.3 0.55"
    recording = on_infinite_bus(
        tmp_path, [machine, exciter], p_mw=0, x=1e6, forcing=step(2, "exciter", 0.5), duration=12
    )
    assert recording.signal("2", "vm")[-1] == approx(ceiling, abs=1e-4)


@pytest.mark.parametrize(("sign", "gate"), [(1, 0.9), (-1, 0.6)])
def test_a_hydro_gate_moves_at_its_rate_limit_and_stops_at_its_end(sign, gate, tmp_path):
    governor = record("HYGOV", velm=0.02, g_max=0.9, g_min=0.6, tw=0.2, tg=0.1)
    forcing = [step(2, "governor", 5)[0] | {"phase": 0 if sign > 0 else 180}]
    power = on_infinite_bus(tmp_path, ["GENCLS 4 60", governor], forcing=forcing, duration=15).signal("2", "p") / 100
    assert power[120] - power[100] == approx(sign * 1.2 * 0.02, rel=0.01)
    assert power[-1] == approx(1.2 * (gate - 0.08), abs=1e-4)


def test_a_stabiliser_is_cut_off_outside_its_band_of_voltage(tmp_path):
    def speed(*stabiliser):
        return on_infinite_bus(tmp_path, [ROUND, record("SEXS"), *stabiliser], forcing=step(2, "shaft", 0.02)).values

    assert speed(record("IEEEST", vcl=1.1, vcu=1.2)) == approx(speed(), abs=2e-3)
    assert speed(record("IEEEST", vcl=0.8, vcu=1.2)) != approx(speed(), abs=0.1)


def steady_machine():
    """The internal voltage of a classical machine that sends 0.8 pu over 0.2 pu, between terminals of 1 pu."""
    terminal = np.exp(1j * np.arcsin(0.8 * 0.2))
    return terminal + 0.25 * (terminal - 1) / 0.2


@pytest.mark.parametrize(("share", "holds"), [(0.99, True), (1.01, False)])
def test_a_machine_holds_until_the_equal_area_clearing_time(share, holds, tmp_path):
    start = np.angle(steady_machine())
    critical = np.arccos((np.pi - 2 * start) * np.sin(start) - np.cos(start))
    clearing_s = np.sqrt(4 * 4 * (critical - start) / (120 * np.pi * 0.8))
    fault = [{"kind": "fault", "bus": 2, "at": 0.31, "duration": share * clearing_s, "reactance": 1e-6}]
    try:
        held = (
            on_infinite_bus(tmp_path, ["GENCLS 4 0"], events=fault, duration=2).signal("2", "rotor_angle").max() < 180
        )
    except Diverged:
        held = False
    assert held == holds


def test_after_a_trip_a_machine_settles_on_the_weaker_lines_power_curve(tmp_path):
    recording = on_infinite_bus(tmp_path, ["GENCLS 4 40"], events=[{"kind": "trip", "branch": "1>2/2", "at": 0.5}])
    expected = np.degrees(np.arcsin(0.8 * (0.25 + 0.4) / abs(steady_machine())))
    assert recording.signal("2", "rotor_angle")[-1] == approx(expected, abs=0.005)


def test_after_a_load_step_the_governors_share_it_by_rating_and_droop(tmp_path):
    droops, ratings_mva = {1: 0.04, 2: 0.05, 3: 0.08}, {1: 300, 2: 200, 3: 100}
    models = {bus: ["GENCLS 4 10", record("TGOV1", r=droop, t2=0, t3=0.1)] for bus, droop in droops.items()}
    load_step = [{"kind": "load-step", "bus": 6, "at": 0.5, "p_mw": 10}]
    recording = recorded(tmp_path, models, events=load_step, loads={"model": "power"}, duration=25)
    slip = recording.signal("1", "rotor_speed")[-1] - 1
    taken_mw = {bus: recording.signal(str(bus), "p")[[0, -1]] @ (-1, 1) for bus in (1, 2, 3, 4)}
    assert sum(taken_mw.values()) == approx(10, rel=0.02)  # and the change in losses
    for bus, droop in droops.items():
        assert taken_mw[bus] == approx(-slip * ratings_mva[bus] * (1 / droop + 10), rel=0.01)


def test_after_a_fault_an_inverters_current_returns_at_its_ramp_limit(tmp_path):
    inverter = [record("REGCA1", lvplsw=1, rrpwr=0.5), record("REECB1")]
    fault = [{"kind": "fault", "bus": 7, "at": 0.52, "duration": 0.2, "reactance": 0.005}]
    recording = recorded(tmp_path, {4: inverter}, others=INFINITE, events=fault)
    current = recording.signal("4", "p") / recording.signal("4", "vm") / 100
    assert current[14] == approx(0, abs=0.005)
    assert np.diff(current[17:35]) * 20 == approx(0.5, rel=1e-3)
    assert current[-1] == approx(0.6, abs=1e-4)


@pytest.mark.parametrize(
    ("limits", "port", "p_mw", "q_mvar"),
    [
        ({"REECB1": {"p_max": 0.7}}, "inverter", 70, None),
        ({"REECB1": {"dp_max": 0.02}}, "inverter", 60 + 2 * 5.43, None),
        ({"REECB1": {"vdip": 1.5}}, "inverter", 60, None),
        ({"REECB1": {"qflag": 1, "kqi": 0.5, "q_max": 0.2}}, "inverter-q", 60, 20),
        ({"REPCA1": {"fflag": 1, "kig": 2, "p_min": 0.5}}, "inverter", 50 + 30, None),
        ({"REPCA1": {"ki": 9, "q_min": 0.05}}, "inverter-q", 60, 5 + 30),
    ],
    ids=str,
)
def test_an_inverters_order_stops_at_its_limit(limits, port, p_mw, q_mvar, tmp_path):
    records = [record(name, **values) for name, values in ({"REGCA1": {}, "REECB1": {}} | limits).items()]
    recording = recorded(tmp_path, {4: records}, others=INFINITE, forcing=step(4, port, 0.3))
    assert recording.signal("4", "p")[-1] == approx(p_mw, abs=0.05)
    assert q_mvar is None or recording.signal("4", "q")[-1] == approx(q_mvar, abs=0.05)


@pytest.mark.parametrize(("pqflag", "active"), [(0, 0), (1, 0.6)])
def test_at_its_current_limit_an_inverter_serves_the_chosen_current_first(pqflag, active, tmp_path):
    records = [record("REGCA1"), record("REECB1", pqflag=pqflag, i_max=0.7)]
    recording = recorded(tmp_path, {4: records}, others=INFINITE, forcing=step(4, "inverter-q", 2))
    p_mw, q_mvar, voltage = (recording.signal("4", name)[-1] for name in ("p", "q", "vm"))
    assert (p_mw / 100, np.hypot(p_mw, q_mvar) / 100 / voltage) == approx((active, 0.7), abs=1e-4)


@pytest.mark.parametrize("records", [["REGCA1"], ["REGCA1", "REECB1"], ["REGCA1", "REECB1", "REPCA1"]], ids=len)
def test_an_inverter_follows_its_set_point(records, tmp_path):
    recording = recorded(tmp_path, {4: list(map(record, records))}, others=INFINITE, forcing=step(4, "inverter", 0.1))
    assert recording.signal("4", "p")[[0, -1]] == approx((60, 70), abs=0.1)


@pytest.mark.parametrize(("bus", "sign"), [(5, 1), (6, -1)])
def test_forcing_a_dc_link_moves_power_between_its_two_ends(bus, sign, tmp_path):
    bridge = "2,90,5,0,0,200,1,1"
    raw = raw_text(dc_link=f"'HVDC',1,10,50,500,0,0\n5,{bridge}\n6,{bridge}\n")
    forcing = [{"bus": bus, "port": "dc-link", "frequency": 0.7, "amplitude_mw": 10}]
    pmu = {"rate": 20, "sites": ["5>1", "5>6", "5>7", "6>2", "6>5", "6>7"]}
    recording, truth = simulate(ring(tmp_path, {}, raw, forcing=forcing, loads={"model": "power"}, pmu=pmu))
    wave_mw = sign * 10 * np.sin(2 * np.pi * 0.7 * recording.time_s)
    sent, received = (recording.signals(ends, "p").sum(axis=1) for ends in (pmu["sites"][:3], pmu["sites"][3:]))
    assert -sent == approx(120 + 50 + wave_mw, abs=0.03)
    assert received == approx(-150 + 49.9 + wave_mw, abs=0.03)
    assert {source.site for source in truth.sources} == {"5", "6"}
