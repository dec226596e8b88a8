"""A line that is in service in the grid and not in the model, or the other way about.

Its flow looks like a pair of sources, but keeps in step with the angle across it, so that it gives no energy.
"""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from locator.methods.model.background import Background
from locator.methods.model.evidence import Fit
from locator.methods.model.layout import Layout, sparse
from locator.methods.model.transfer import Patterns
from locator.recording import Floats
from locator.responses import Complexes, Indices

WRONGLY_SWITCHED = 0.5
SPAN_DECAY = 0.75
ENDS_TRIED = 24
PAIRS_KEPT = 12
LINE_SHAPES = 6
OUT_OF_PHASE, STEADY_ANGLE, RESISTANCE, CHARGING = 0.1, 0.3, 0.15, 0.1


def suspect_lines(background: Background, fits: list[Fit]) -> tuple[Indices, Floats]:
    """The pairs of buses whose exchange of power best explains what each fit leaves, with their log prior odds."""
    layout = background.transfer.layout
    count = len(layout.load)
    seen = background.transfer.seen(Patterns(layout.load[:, :1], np.ones((count, 1), complex)))
    injections = background.whitened(np.stack([seen, 1j * seen]))
    angle = background.swings[layout.voltage[:, 0]]
    links = sparse((count, count), (*layout.grid.branch_buses.T, 1.0)).tocsr()
    priors: dict[tuple[int, int], float] = {}
    for fit in fits:
        left = injections - injections @ fit.basis.T @ fit.basis
        drive, own = injections @ fit.residual, np.einsum("abv,cbv->acb", left, injections)
        ends = np.argsort(-(drive**2).sum(axis=0) / (own[0, 0] + own[1, 1] + 1e-300))[:ENDS_TRIED]
        across = angle[ends, None] - angle
        phase = np.stack([across.real, across.imag])
        shared = left[:, None, ends] @ injections.transpose(0, 2, 1)
        gram = own[:, :, ends, None] + own[:, :, None, :] - 2 * shared
        pull = (phase * (drive[:, ends, None] - drive[:, None, :])).sum(axis=0)
        gain = pull**2 / (abs(np.einsum("aij,acij,cij->ij", phase, gram, phase)) + 1e-300) / 2
        log_prior = _log_priors(shortest_path(links, directed=False, unweighted=True, indices=ends))
        best = np.argsort(-(gain / max(fit.misfit, 1) + log_prior), axis=None)[:PAIRS_KEPT]
        for row, far in zip(*np.unravel_index(best, gain.shape), strict=True):
            priors[min(ends[row], far), max(ends[row], far)] = log_prior[row, far]
    return np.array(list(priors), np.intp), np.array(list(priors.values()))


def _log_priors(spans: Floats) -> Floats:
    """The more branches lie between two buses of the model, the less likely is a line between them."""
    weights = np.where(spans > 0, SPAN_DECAY**spans / np.maximum(spans, 1) ** 2, 0) + 1e-300
    return np.log(WRONGLY_SWITCHED * 2 / spans.shape[1] * weights / weights.sum(axis=1, keepdims=True))


def line_patterns(layout: Layout, swings: Complexes, pairs: Indices) -> Patterns:
    """`LINE_SHAPES` patterns for each pair, of the P and Q at its two ends."""
    angle, log_voltage = swings[layout.voltage[pairs]].transpose(2, 0, 1)
    turn, drop, nothing = angle[:, 0] - angle[:, 1], log_voltage[:, 0] - log_voltage[:, 1], np.zeros(len(pairs))
    both, flow = log_voltage.sum(axis=1), np.array([turn, drop, -turn, -drop])
    shapes = [
        flow,
        OUT_OF_PHASE * 1j * flow,
        STEADY_ANGLE * np.array([nothing, turn, nothing, turn]),
        STEADY_ANGLE * np.array([both, nothing, -both, nothing]),
        RESISTANCE * np.array([drop, -turn, -drop, turn]),
        CHARGING * np.array([nothing, both, nothing, both]),
    ]
    rows = np.repeat(layout.load[pairs].reshape(-1, 4), LINE_SHAPES, axis=0)
    return Patterns(rows, np.array(shapes).transpose(2, 0, 1).reshape(-1, 4))
