"""A test rig: a three-bus grid, and PMUs fed with signals given as functions of time."""

import numpy as np

from systems.records import Branch, Bus, Generator, Grid, Load
from testbed.pmu import Meter, Pmu, Trajectory, place, sampling

EVERYTHING = ("rotor_angle", "rotor_speed", "vm", "va", "freq", "p", "q", "rocof", "im", "ia")
FRAME_RATES = [(60, rate) for rate in (10, 12, 15, 20, 30, 50, 60, 120)] + [(50, rate) for rate in (10, 25, 50, 100)]


def small_grid(nominal_hz=60):
    """A machine at bus 1 and an inverter at bus 2 feed a load at bus 3."""
    return Grid(
        name="small",
        base_mva=100,
        frequency_hz=nominal_hz,
        buses=(Bus(1, is_slack=True), Bus(2), Bus(3)),
        branches=(Branch(1, 3, 0.2j), Branch(1, 3, 0.4j, circuit="2"), Branch(2, 3, 0.01 + 0.1j)),
        generators=(Generator(1, "1", 100, 1, 200), Generator(2, "1", 50, 1, 100)),
        loads=(Load(3, 150 + 20j),),
    )


def steady(time_s):
    return np.ones_like(time_s), np.zeros_like(time_s)


def swinging(time_s):
    return 1 + 0.02 * np.sin(3 * time_s), 0.8 * time_s + 0.3 * np.sin(5 * time_s)


def record(signal=steady, *, frames=200, block=None, nominal_hz=60, seed=1, opened=None, **keys):
    """Bus 1 has the voltage `signal(t) -> (pu, rad)`; bus 2 is 0.1 rad behind it, and bus 3 is 0.2 rad behind."""
    pmu, grid = Pmu(**{"quantities": EVERYTHING} | keys), small_grid(nominal_hz)
    placement = place(pmu, grid, [], np.random.default_rng(seed))
    meter = Meter(pmu, grid, placement, np.random.SeedSequence(seed))
    stride, margin = sampling(pmu, nominal_hz)
    parts = []
    for first in range(0, frames, block or frames):
        last = min(first + (block or frames), frames) - 1
        time_s = np.arange(first * stride - margin, last * stride + margin + 1) / (pmu.rate * stride)
        vm, va = (column[:, None] for column in signal(time_s))
        parts.append(
            meter.record(
                Trajectory(
                    first_frame=first,
                    buses=(1, 2, 3),
                    vm_pu=vm * np.ones(3),
                    va_rad=va - [0, 0.1, 0.2],
                    plants=(1, 2),
                    p_pu=vm**2 * [1, 0.5],
                    q_pu=vm**2 * [0.3, 0.1],
                    rotor_angle_rad=va + np.array([0.5, np.nan]),
                    slip_pu=0 * va + [0.001, np.nan],
                    load_buses=(3,),
                    load_p_pu=1.5 * vm**2,
                    load_q_pu=vm**2 - 1,
                    opened=opened or {},
                )
            )
        )
    time_s, values = np.concatenate([p.time_s for p in parts]), np.vstack([p.values for p in parts])
    return type(parts[0])(time_s, parts[0].channels, values)


def worst_errors(signal, deviation_hz, **keys):
    """The largest total vector error and frequency error in Hz at bus 1."""
    recording = record(signal, **keys)
    vm, va = signal(recording.time_s)
    measured = recording.signal("1", "vm") * np.exp(1j * np.radians(recording.signal("1", "va")))
    frequency_error = recording.signal("1", "freq") - keys["nominal_hz"] - deviation_hz(recording.time_s)
    return np.abs(measured / (vm * np.exp(1j * va)) - 1).max(), np.abs(frequency_error).max()


def compliance(model, nominal_hz, rate):
    """For each of the standard's tests: the worst TVE and frequency error, then the limits on the two."""
    keys = {"model": model, "nominal_hz": nominal_hz, "rate": rate, "sites": [1]}
    offset_hz = 2 if model == "P" else min(rate / 5, 5)
    modulation_hz = min(rate / 10, 2) if model == "P" else min(rate / 5, 5)
    off_nominal = [
        worst_errors(lambda t, f=f: (1 + 0 * t, 2 * np.pi * f * t), lambda t, f=f: f, frames=20, **keys)
        for f in np.linspace(-offset_hz, offset_hz, 21)
    ]
    modulation = [
        worst_errors(
            lambda t, f=f, kx=kx, ka=ka: (1 + kx * np.cos(2 * np.pi * f * t), -ka * np.cos(2 * np.pi * f * t + 0.3)),
            lambda t, f=f, ka=ka: ka * f * np.sin(2 * np.pi * f * t + 0.3),
            frames=int(2 * rate / f) + 1,
            **keys,
        )
        for f in np.linspace(0.1, modulation_hz, 11)
        for kx, ka in [(0.1, 0), (0, 0.1)]
    ]
    ramp = [
        worst_errors(
            lambda t, sign=sign: (1 + 0 * t, sign * np.pi * (t - offset_hz) ** 2),
            lambda t, sign=sign: sign * (t - offset_hz),
            frames=int(2 * offset_hz * rate) + 1,
            **keys,
        )
        for sign in (1, -1)
    ]
    return {
        "off-nominal": (*np.max(off_nominal, axis=0), 0.01, 0.005),
        "modulation": (*np.max(modulation, axis=0), 0.03, 0.06 if model == "P" else 0.3),
        "ramp": (*np.max(ramp, axis=0), 0.01, 0.01),
    }
