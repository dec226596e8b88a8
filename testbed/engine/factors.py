"""Turning a sparse network matrix into a solver: a straight list of multiply-adds, made once for a whole batch.

An entry (a, b) is the map z -> a z + b conj(z). Admittances have b = 0; constant-power loads and salient rotors,
once linearised, do not.
"""

import heapq
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from locator.errors import InputError
from testbed.engine.tables import BLOCK, HEADER, LINE, Table

Entry = tuple[complex, complex]
Matrix = dict[int, dict[int, Entry]]

ZERO_ROW = HEADER.offsets["zero"]
# A line costs about as much as this many blocks.
_LINE_COST = 2


class Line(NamedTuple):
    """target = start + the sum of each entry applied to its row."""

    target_row: int
    start_row: int
    terms: list[tuple[int, Entry]]


def _compose(outer: Entry, inner: Entry) -> Entry:
    (a, b), (c, d) = outer, inner
    return a * c + b * d.conjugate(), a * d + b * c.conjugate()


def _determinant(entry: Entry) -> float:
    return abs(entry[0]) ** 2 - abs(entry[1]) ** 2


def plan_solver(matrix: Matrix, inputs: Mapping[int, int], outputs: Mapping[int, int], scratch_row: int) -> list[Line]:
    """Lines that solve `matrix @ x = y`, with y in the rows `inputs` (zero elsewhere) and x wanted in `outputs`.

    Needs four scratch rows for each index. Small or much reduced networks get the dense inverse, others sparse factors.
    """
    lines = _needed(_eliminate(matrix, inputs, outputs, scratch_row), set(outputs.values()))
    sparse_cost = sum(len(line.terms) + _LINE_COST for line in lines)
    return _dense(lines, inputs, outputs) if len(outputs) * (len(inputs) + _LINE_COST) < sparse_cost else lines


def _eliminate(matrix: Matrix, inputs: Mapping[int, int], outputs: Mapping[int, int], scratch_row: int) -> list[Line]:
    """Gaussian elimination by minimum degree, favouring buses that then cost nothing at run time."""
    rows = {index: dict(row) for index, row in matrix.items()}
    forward_terms: dict[int, list[tuple[int, Entry]]] = {index: [] for index in rows}

    def priority(index: int) -> float:
        row = rows[index]
        is_free = index not in inputs and index not in outputs and not forward_terms[index]
        # Series capacitors can nearly cancel a diagonal; eliminating its neighbours first restores it.
        is_weak = abs(_determinant(row[index])) < 1e-4 * max(abs(a) ** 2 for a, _ in row.values())
        return len(row) - 2.5 * is_free + 1e6 * is_weak

    queue = [(priority(index), index) for index in rows]
    heapq.heapify(queue)
    forward, backward = [], []
    while queue:
        queued, pivot = heapq.heappop(queue)
        if pivot not in rows or queued != priority(pivot):
            continue
        row = rows.pop(pivot)
        diagonal = row.pop(pivot)
        if not (determinant := _determinant(diagonal)):
            raise InputError("the network's matrix is singular: a part of it has no machine, load or shunt")
        inverse = diagonal[0].conjugate() / determinant, -diagonal[1] / determinant
        negated = -inverse[0], -inverse[1]
        reduced_row = inputs.get(pivot, ZERO_ROW)
        if terms := forward_terms[pivot]:
            forward.append(Line(scratch_row + 4 * pivot, reduced_row, terms))
            reduced_row = forward[-1].target_row
        solved = {index: outputs.get(index, scratch_row + 4 * index + 2) for index in (pivot, *row)}
        terms = [(solved[other], _compose(negated, entry)) for other, entry in row.items()]
        backward.append(Line(solved[pivot], ZERO_ROW, [(reduced_row, inverse)] * (reduced_row != ZERO_ROW) + terms))
        for other in row:
            factor = _compose(rows[other].pop(pivot), negated)
            if reduced_row != ZERO_ROW:
                forward_terms[other].append((reduced_row, factor))
            for column, entry in row.items():
                (a, b), (c, d) = rows[other].get(column, (0j, 0j)), _compose(factor, entry)
                rows[other][column] = a + c, b + d
            heapq.heappush(queue, (priority(other), other))
    return forward + backward[::-1]


def _needed(lines: list[Line], wanted_rows: set[int]) -> list[Line]:
    kept = []
    for line in reversed(lines):
        if line.target_row in wanted_rows:
            kept.append(line)
            wanted_rows.update([line.start_row], (row for row, _ in line.terms))
    return kept[::-1]


def _dense(lines: list[Line], inputs: Mapping[int, int], outputs: Mapping[int, int]) -> list[Line]:
    sources = list(inputs.values())
    nothing = np.zeros(len(sources), complex)
    maps = {row: (unit, nothing) for row, unit in zip(sources, np.eye(len(sources), dtype=complex), strict=True)}
    maps[ZERO_ROW] = nothing, nothing
    for line in lines:
        direct, conjugate = maps[line.start_row]
        for row, (a, b) in line.terms:
            direct = direct + a * maps[row][0] + b * maps[row][1].conj()
            conjugate = conjugate + a * maps[row][1] + b * maps[row][0].conj()
        maps[line.target_row] = direct, conjugate
    return [
        Line(target, ZERO_ROW, [(row, (a, b)) for row, a, b in zip(sources, *maps[target], strict=True) if a or b])
        for target in outputs.values()
    ]


def as_tables(lines: list[Line]) -> tuple[Table, Table]:
    """The `LINE` and `BLOCK` tables of a list of lines."""
    ends = np.cumsum([len(line.terms) for line in lines], dtype=np.int64)
    blocks = [
        (row, a.real + b.real, b.imag - a.imag, a.imag + b.imag, a.real - b.real)
        for line in lines
        for row, (a, b) in line.terms
    ]
    heads = [(line.target_row, line.start_row, end) for line, end in zip(lines, ends, strict=True)]
    return np.array(heads, LINE), np.array(blocks, BLOCK)
