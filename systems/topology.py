"""How a grid's buses are joined: its graph, islands, distances and a map."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, shortest_path

from systems.errors import GridError
from systems.records import Grid

if TYPE_CHECKING:
    import networkx as nx

_PIVOTS = 50
_STRESS_PAIR_BUDGET = 3e7  # bus pairs times iterations: under a second
_STRESS_ITERATIONS = range(10, 301)


def graph(grid: Grid) -> "nx.Graph":
    """The bus numbers as nodes, with one edge wherever at least one branch runs."""
    import networkx as nx

    network = nx.Graph()
    network.add_nodes_from(grid.bus_index)
    network.add_edges_from((branch.from_bus, branch.to_bus) for branch in grid.branches)
    return network


def islands(grid: Grid) -> list[list[int]]:
    """The bus numbers of each connected part, largest part first."""
    count, labels = connected_components(_lengths(grid))
    parts: list[list[int]] = [[] for _ in range(count)]
    for bus, label in zip(grid.buses, labels, strict=True):
        parts[label].append(bus.number)
    return sorted(parts, key=len, reverse=True)


def distance(grid: Grid, from_bus: int, to_bus: int) -> int | None:
    """The fewest branches between two buses, or None between islands. A three-winding transformer counts once."""
    for bus in from_bus, to_bus:
        if bus not in grid.bus_index:
            raise GridError(f"{grid.name} has no bus {bus}.")
    hops = _hops_from(grid, from_bus)[grid.bus_index[to_bus]]
    return int(np.ceil(hops)) if np.isfinite(hops) else None


def layout(grid: Grid) -> dict[int, tuple[float, float]]:
    """A place for each bus, such that a branch is about 1 long. Islands lie side by side; the long axis is x."""
    places: dict[int, tuple[float, float]] = {}
    left = 0.0
    for island in islands(grid):
        rows = [grid.bus_index[bus] for bus in island]
        points = _island_layout(_lengths(grid)[rows][:, rows])
        points[:, 0] += left - points[:, 0].min()
        left = points[:, 0].max() + 2
        places.update({bus: (x, y) for bus, (x, y) in zip(island, points.tolist(), strict=True)})
    return places


@lru_cache(maxsize=8)
def _lengths(grid: Grid) -> csr_matrix:
    """The symmetric matrix of branch lengths: 1, or a half for a leg of a three-winding transformer."""
    lengths = {}
    for branch in grid.branches:
        start, end = grid.bus_index[branch.from_bus], grid.bus_index[branch.to_bus]
        lengths[start, end] = lengths[end, start] = 0.5 if grid.buses[start].is_star or grid.buses[end].is_star else 1.0
    rows, columns = np.array(list(lengths), np.int32).reshape(-1, 2).T
    return csr_matrix((list(lengths.values()), (rows, columns)), shape=(len(grid.buses),) * 2)


@lru_cache(maxsize=256)
def _hops_from(grid: Grid, bus: int) -> np.ndarray:
    return shortest_path(_lengths(grid), method="D", indices=grid.bus_index[bus])


def _island_layout(lengths: csr_matrix) -> np.ndarray:
    """Pivot scaling (Brandes and Pich, 2006), refined by stress majorisation where the size allows."""
    count = lengths.shape[0]
    if count < 3:
        return np.column_stack([np.arange(count, dtype=float), np.zeros(count)])
    pivots = np.linspace(0, count - 1, min(count, _PIVOTS)).astype(int)
    squared = shortest_path(lengths, method="D", indices=pivots).T ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    points = _principal_plane(centred)
    rows, columns = lengths.nonzero()
    points /= np.linalg.norm(points[rows] - points[columns], axis=1).mean()
    # Buses with the same neighbours start at the same place, where no force would part them.
    points += np.random.default_rng(0).normal(scale=0.1, size=points.shape)
    iterations = min(int(_STRESS_PAIR_BUDGET / count**2), _STRESS_ITERATIONS[-1])
    if iterations in _STRESS_ITERATIONS:
        points = _lessen_stress(points, shortest_path(lengths, method="D"), iterations)
    return _principal_plane(points - points.mean(axis=0))


def _principal_plane(points: np.ndarray) -> np.ndarray:
    """Project on the two longest axes, with signs that do not depend on the linear algebra library."""
    plane = points @ np.linalg.svd(points, full_matrices=False).Vh[:2].T
    return plane * np.where(np.arange(len(plane)) ** 2 @ plane < 0, -1, 1)


def _lessen_stress(points: np.ndarray, hops: np.ndarray, iterations: int) -> np.ndarray:
    """Minimise the sum of (distance on the map / hops - 1)^2 over all pairs (Gansner, Koren and North, 2004)."""
    np.fill_diagonal(hops, np.inf)
    weights = hops**-2.0
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / len(hops))
    for _ in range(iterations):
        x, y = points.T
        pull = 1 / (hops * np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 + 1e-12))
        points = inverse @ (pull.sum(axis=1, keepdims=True) * points - pull @ points)
    return points
