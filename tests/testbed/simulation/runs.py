import numpy as np

from testbed.scenario import parse_scenario
from testbed.simulation import simulate


def scenario(**keys):
    """`ieee68` for 10 s, with keys whose dots are written as double underscores."""
    changes = {key.replace("__", "."): value for key, value in keys.items()}
    return parse_scenario({"system": "ieee68", "duration": 10}).with_keys(changes)


def recorded(**keys):
    return simulate(scenario(**keys)).recording


def slips(recording):
    return recording.signals(recording.sites_with("rotor_speed"), "rotor_speed") - 1


def relative_error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def forcing(bus=12, frequency=0.6, **keys):
    is_stated = any(key.startswith("amplitude") for key in keys)
    return [{"bus": bus, "frequency": frequency, **({} if is_stated else {"amplitude": 0.05}), **keys}]
