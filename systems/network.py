"""The admittances of a grid's branches and shunts."""

import numpy as np
from scipy.sparse import csr_matrix

from systems.records import Branch, Grid


def branch_admittances(branch: Branch) -> tuple[complex, complex, complex, complex]:
    """(yff, yft, ytf, ytt): the currents into the branch are yff Vf + yft Vt and ytf Vf + ytt Vt."""
    series = 1 / branch.impedance_pu
    end = series + 0.5j * branch.charging_pu
    ratio = complex(branch.ratio)
    return (
        end / abs(ratio) ** 2 + branch.from_shunt_pu,
        -series / ratio.conjugate(),
        -series / ratio,
        end + branch.to_shunt_pu,
    )


def admittance_matrix(grid: Grid) -> csr_matrix:
    """The bus admittance matrix of branches and shunts, without loads, in the order of `grid.buses`."""
    rows: list[int] = []
    columns: list[int] = []
    admittances: list[complex] = []
    for branch in grid.branches:
        start, end = grid.bus_index[branch.from_bus], grid.bus_index[branch.to_bus]
        rows += start, start, end, end
        columns += start, end, start, end
        admittances += branch_admittances(branch)
    for shunt in grid.shunts:
        rows.append(grid.bus_index[shunt.bus])
        columns.append(grid.bus_index[shunt.bus])
        admittances.append(shunt.admittance_pu)
    return csr_matrix((np.array(admittances, complex), (rows, columns)), shape=(len(grid.buses),) * 2)
