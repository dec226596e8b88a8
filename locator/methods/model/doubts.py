"""The ways in which a grid model is wrong, each as a pattern whose amount is a real number of unit variance.

An error in a piece of the model acts as a small source in proportion to the swing in that piece. Its amount is real
where the error keeps its phase: a wrong reactance or inertia neither gives nor takes energy, as a true source does.
"""

import numpy as np

from locator.methods.model.layout import Layout, parts
from locator.methods.model.transfer import Patterns, Transfer
from locator.responses import Complexes, Indices

ADMITTANCE = 0.1
STEADY_FLOW = 0.1
LOAD_EXPONENT = 0.5
INERTIA = 0.1
REACTANCE = 0.1
DAMPING = 0.03
REGULATION = 0.1
WITHOUT_ROTOR = 0.3


def model_errors(transfer: Transfer, swings: Complexes) -> list[Patterns]:
    """The errors of the network and of the plants."""
    layout = transfer.layout
    return [joined(*_branches(layout, swings), *_loads(layout, swings)), joined(*_plants(transfer, swings))]


def load_noise(layout: Layout) -> Patterns:
    """Each load wanders by the same fraction of its size."""
    loaded = np.flatnonzero(layout.grid.load_pu)
    return _patterns(layout.load[loaded], parts(layout.grid.load_pu[loaded]))


def joined(*patterns: Patterns) -> Patterns:
    return Patterns(
        np.concatenate([each.rows for each in patterns]), np.concatenate([each.values for each in patterns])
    )


def _patterns(rows: Indices, values: np.ndarray) -> Patterns:
    padded = Patterns(np.zeros((len(rows), 4), np.intp), np.zeros((len(rows), 4), complex))
    padded.rows[:, : rows.shape[1]], padded.values[:, : rows.shape[1]] = rows, values
    return padded


def _branches(layout: Layout, swings: Complexes) -> list[Patterns]:
    grid = layout.grid
    angle, log_voltage = swings[layout.voltage[grid.branch_buses]].transpose(2, 0, 1)
    # Against the far end's ln V, the slope of P is the steady flow itself.
    steady_pu = grid.branch_slopes[:, 0, 3:]
    both, across = log_voltage.sum(axis=1), angle[:, 0] - angle[:, 1]
    return [
        _patterns(layout.flow, ADMITTANCE * swings[layout.flow]),
        _patterns(layout.flow, STEADY_FLOW * steady_pu * np.stack([both, across, -both, across], axis=1)),
    ]


def _loads(layout: Layout, swings: Complexes) -> list[Patterns]:
    grid = layout.grid
    log_voltage = swings[layout.voltage[:, 1]]
    p_pu = LOAD_EXPONENT * grid.load_pu.real
    q_pu = np.hypot(LOAD_EXPONENT * grid.load_pu.imag, 2 * ADMITTANCE * abs(grid.shunt_pu))
    sizes = np.stack([p_pu, q_pu], axis=1)
    return [_patterns(layout.load[sizes != 0][:, None], (sizes * log_voltage[:, None])[sizes != 0][:, None])]


def _plants(transfer: Transfer, swings: Complexes) -> list[Patterns]:
    layout, responses = transfer.layout, transfer.plants
    has_rotor = np.array([plant.has_rotor for plant in layout.grid.plants])
    angle, log_voltage = swings[layout.voltage[layout.plant_bus]].T[:, :, None]
    power, _, rotor_angle = swings[layout.plant].T[:, :, None]
    by_angle, by_voltage, by_shaft = responses[:, :, 0], responses[:, :, 1], responses[:, :, 2]
    rotors = [
        INERTIA * by_shaft * power,
        DAMPING * by_shaft * power * 1j,
        REACTANCE * by_angle * (rotor_angle - angle),
        DAMPING * by_angle * (rotor_angle - angle) * 1j,
    ]
    size_pu = np.array([abs(plant.power_pu) for plant in layout.grid.plants])[:, None]
    regulation = np.where(has_rotor, REGULATION, WITHOUT_ROTOR)[:, None] * log_voltage
    either_phase = [regulation * by_voltage, regulation * size_pu * [1, 0, 0], regulation * size_pu * [0, 1, 0]]
    return [
        *(_patterns(layout.plant[has_rotor], values[has_rotor]) for values in rotors),
        *(_patterns(layout.plant, values * phase) for values in either_phase for phase in (1, 1j)),
    ]
