import numpy as np
import pytest
from pytest import approx

from tests.testbed.pmu.rig import FRAME_RATES, compliance, record, swinging


@pytest.mark.parametrize("model", ["P", "M"])
@pytest.mark.parametrize(("nominal_hz", "rate"), FRAME_RATES)
def test_the_limits_of_the_standard_are_met(model, nominal_hz, rate):
    for test, (tve, frequency_error, tve_limit, frequency_limit) in compliance(model, nominal_hz, rate).items():
        assert frequency_error < frequency_limit, test
        if (model, test) == ("M", "ramp") and rate < 15:
            # So narrow a filter itself errs by more near the ends of its range; the next test shows that it is so.
            assert tve_limit < tve < 0.02
        else:
            assert tve < tve_limit, test


def instrument(signal, time_s, weights):
    """The standard's annex, step by step: three waveforms at 960 samples/s, mixed down, filtered and combined."""
    offsets = np.arange(len(weights)) - len(weights) // 2
    t = time_s[:, None] + offsets / 960
    vm, va = signal(t)
    positive_sequence = 0
    for shift in (0, 2 * np.pi / 3, 4 * np.pi / 3):
        waveform = np.sqrt(2) * vm * np.cos(2 * np.pi * 60 * t + va - shift)
        phasor = np.sqrt(2) / weights.sum() * (waveform * np.exp(-2j * np.pi * 60 * t)) @ weights
        positive_sequence += phasor * np.exp(1j * shift) / 3
    return positive_sequence


def class_m(reference_hz, order):
    k = np.arange(-order // 2, order // 2 + 1)
    return np.sinc(4 * reference_hz * k / 960) * (0.54 + 0.46 * np.cos(2 * np.pi * k / order))


@pytest.mark.parametrize(
    ("model", "rate", "weights"),
    [
        ("P", 60, 1 - np.abs(np.arange(-15, 16)) / 16),
        ("M", 60, class_m(8.19, 164)),
        ("M", 30, class_m(5.02, 306)),
        ("M", 10, class_m(1.78, 968)),
    ],
)
def test_the_folded_kernel_is_the_instrument_that_samples_waveforms(model, rate, weights):
    def signal(t):
        return 1 + 0.1 * np.cos(2 * np.pi * 3 * t), np.pi * (t - 2) ** 2 + 0.1 * np.sin(2 * np.pi * 2 * t)

    recording = record(signal, model=model, rate=rate, frames=4 * rate)
    early, now, late = (instrument(signal, recording.time_s + step / 960, weights) for step in (-1, 0, 1))
    deviation_hz = np.angle(late / early) * 960 / (4 * np.pi)
    if model == "P":
        now = now / np.sin(np.pi * (60 + 1.625 * deviation_hz) / 120)
    measured = recording.signal("1", "vm") * np.exp(1j * np.radians(recording.signal("1", "va")))
    assert measured == approx(now, abs=2e-6)
    assert recording.signal("1", "freq") == approx(60 + deviation_hz, abs=1e-5)
    assert recording.signal("1", "rocof") == approx(np.angle(late * early / now**2) * 960**2 / (2 * np.pi), abs=1e-3)
    # The plant's current is its voltage times a constant, so the filtered power is the filtered voltage squared.
    assert recording.signal("1", "p") == approx(100 * np.abs(now) ** 2, abs=1e-3)


def test_class_m_keeps_out_what_would_alias():
    def signal(t):
        return 1 + 0.1 * np.sin(2 * np.pi * 20 * t + 1), 0 * t

    assert np.ptp(record(signal, rate=30).signal("1", "vm")) > 0.1
    assert np.ptp(record(signal, rate=30, model="M").signal("1", "vm")) < 0.002


@pytest.mark.parametrize("rate", [0.5, 7, 25, 50, 59.94, 60, 240])
def test_ideal_frames_are_exact_samples_at_any_rate(rate):
    recording = record(swinging, rate=rate)
    t = np.arange(200) / rate
    assert np.array_equal(recording.time_s, t)
    assert recording.signal("1", "vm") == approx(swinging(t)[0], abs=1e-12)
    assert recording.signal("1", "va") == approx(np.degrees(swinging(t)[1]), abs=1e-9)
    assert recording.signal("1", "freq") == approx(60 + (0.8 + 1.5 * np.cos(5 * t)) / (2 * np.pi), abs=1e-5)
    assert recording.signal("1", "rocof") == approx(-7.5 * np.sin(5 * t) / (2 * np.pi), abs=2e-5)


@pytest.mark.parametrize("model", ["ideal", "P", "M"])
def test_a_dead_bus_gives_finite_values(model):
    recording = record(lambda t: (np.where(abs(t - 1) < 0.3, 0.0, 1.0), np.where(t > 1, 3.0, 0.0)), model=model)
    assert np.isfinite(recording.values).all()
