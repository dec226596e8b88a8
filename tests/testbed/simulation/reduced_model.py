"""The paper's classical model on the Kron-reduced network, written apart from the engine, in plain NumPy."""

import numpy as np

from systems import load_system
from systems.network import admittance_matrix
from systems.powerflow import solve_power_flow


class ReducedModel:
    """`ieee68` with D = H and impedance loads, per unit on the system's base."""

    def __init__(self):
        grid = load_system("ieee68")
        point = solve_power_flow(grid)
        data = {device.bus: device.parameters for device in grid.devices if device.model == "GENROU"}
        rating = np.array([unit.rating_mva for unit in grid.generators]) / grid.base_mva
        at = [grid.bus_index[unit.bus] for unit in grid.generators]
        impedance = np.array([u.source_impedance_pu.real + 1j * data[u.bus]["xd_1"] for u in grid.generators]) / rating
        self.inertia_s = np.array([data[unit.bus]["h"] for unit in grid.generators]) * rating
        voltage = point.voltage_pu[at]
        self.emf = voltage + impedance * np.conj(point.generator_mva / grid.base_mva / voltage)
        buses = admittance_matrix(grid).toarray()
        for load in grid.loads:
            k = grid.bus_index[load.bus]
            buses[k, k] += np.conj(load.power_mva) / grid.base_mva / abs(point.voltage_pu[k]) ** 2
        buses[at, at] += 1 / impedance
        self.admittance = np.diag(1 / impedance) - np.linalg.inv(buses)[np.ix_(at, at)] / np.outer(impedance, impedance)
        self.steady = np.concatenate([np.angle(self.emf), np.zeros(16)])
        self.mechanical_pu = self.electrical_pu(np.angle(self.emf))

    def electrical_pu(self, angle_rad):
        emf = abs(self.emf) * np.exp(1j * angle_rad)
        return (emf * np.conj(self.admittance @ emf)).real

    def rates(self, state, added_pu=0.0):
        angle_rad, slip = np.split(state, 2)
        surplus = self.mechanical_pu + added_pu - self.electrical_pu(angle_rad) - self.inertia_s * slip
        return np.concatenate([120 * np.pi * slip, surplus / (2 * self.inertia_s)])

    def jacobian(self):
        nudges = 1e-6 * np.eye(32)
        return np.array([self.rates(self.steady + d) - self.rates(self.steady - d) for d in nudges]).T / 2e-6
