"""The search for the one or two sources, and the wrongly switched line if any, that best explain some snapshots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from locator.methods.model.background import Background
from locator.methods.model.candidates import SHAPES, Candidates
from locator.methods.model.doubts import joined
from locator.methods.model.evidence import Family, Fit
from locator.methods.model.layout import Layout
from locator.methods.model.meters import Meters
from locator.methods.model.snapshots import Snapshot
from locator.methods.model.switching import LINE_SHAPES, line_patterns, suspect_lines
from locator.methods.model.transfer import Patterns, Transfer
from locator.recording import Floats
from locator.responses import Indices

TEMPERATURE = 1.5
SECOND_SOURCE = -6.0
LINES_WEIGHED = 2
FIRSTS_TRIED = 3
REFINE = 1
RELINE = 0
SOURCE, LINE = 0, 1

# An explanation is a family, SOURCE or LINE, and a place in it.
Explanation = tuple[int, int]


class Finding(NamedTuple):
    """`log_odds[source][candidate]` are against there being no source. `line` is the positions of two buses."""

    log_odds: list[Floats]
    line: Indices | None
    misfit: float


class _View:
    """One snapshot, with the candidates as they would show in it."""

    def __init__(self, layout: Layout, candidates: Candidates, meters: Meters, snapshot: Snapshot) -> None:
        self.weight, self.transfer = snapshot.weight / TEMPERATURE, Transfer(layout, meters.rows, snapshot.s)
        rows, values = candidates.patterns(self.transfer)
        self.background = Background(self.transfer, meters, snapshot, Patterns(rows, values))
        self._first_swings = self.background.swings
        # A source may have any phase.
        values = values.reshape(-1, 1, SHAPES, 4) * np.array([1, 1j])[:, None, None]
        self._patterns = {SOURCE: Patterns(np.repeat(rows, 2, axis=0), values.reshape(-1, 4))}
        self._whiten()

    def _whiten(self) -> None:
        values = self.background.whitened(self.background.phasors)
        self._fits: dict[tuple[Explanation, ...], Fit] = {(): Fit(values, np.zeros((0, len(values))))}
        self.families = {SOURCE: self._family(SOURCE, 2 * SHAPES)}

    def _family(self, kind: int, width: int) -> Family:
        shapes = self.background.whitened(self.transfer.seen(self._patterns[kind]))
        return Family(shapes.reshape(-1, width, shapes.shape[1]))

    def suspect(self, pairs: Indices) -> None:
        self._patterns[LINE] = line_patterns(
            self.transfer.layout, self.background.swings if RELINE else self._first_swings, pairs
        )
        self.families[LINE] = self._family(LINE, LINE_SHAPES)

    def fit(self, known: tuple[Explanation, ...]) -> Fit:
        if known not in self._fits:
            kind, which = known[-1]
            self._fits[known] = self.fit(known[:-1]).taking(self.families[kind], which)
        return self._fits[known]

    def refine(self, known: tuple[Explanation, ...]) -> None:
        fit, taken = self.fit(known), []
        for (kind, which), size in zip(known, fit.sizes, strict=True):
            width = self.families[kind].shapes.shape[1]
            rows, values = (array[which * width : (which + 1) * width] for array in self._patterns[kind])
            taken.append(Patterns(rows, values * size))
        self.background.refine(joined(*taken), fit.residual)
        self._whiten()


class _Search:
    def __init__(self, views: Sequence[_View], source_priors: Floats) -> None:
        self.views, self.priors = views, {SOURCE: source_priors}
        first = self.best(SOURCE)
        seeds = [(), (first,), (self.best(SOURCE, first),)]
        self.pairs, self.priors[LINE] = suspect_lines(views[0].background, [views[0].fit(seed) for seed in seeds])
        for view in views:
            view.suspect(self.pairs)
        lines = {(LINE, int(k)) for seed in seeds for k in np.argsort(-self.weigh(LINE, *seed))[:LINES_WEIGHED]}
        self.grids: list[tuple[Explanation, ...]] = [(), *((line,) for line in sorted(lines))]

    def weigh(self, kind: int, *known: Explanation) -> Floats:
        """The log posterior of what is known together with each of a family, up to a constant."""
        logs = [view.weight * view.fit(known).log_likelihoods(view.families[kind]) for view in self.views]
        return np.sum(logs, axis=0) + self.priors[kind] + self._prior(known)

    def _prior(self, known: tuple[Explanation, ...]) -> float:
        return sum(self.priors[kind][which] for kind, which in known)

    def best(self, kind: int, *known: Explanation) -> Explanation:
        return kind, int(self.weigh(kind, *known).argmax())

    def no_source(self) -> float:
        logs = [
            sum(v.weight * v.fit(grid).log_likelihood for v in self.views) + self._prior(grid) for grid in self.grids
        ]
        return float(np.logaddexp.reduce(logs))

    def run(self) -> tuple[list[Floats], tuple[Explanation, ...]]:
        """Each source's log posteriors, and the likeliest explanations."""
        alone = np.array([self.weigh(SOURCE, *grid) for grid in self.grids])
        row, first = np.unravel_index(alone.argmax(), alone.shape)
        pairs = []
        for k in {0, int(row)}:
            for start in np.argsort(-alone[k])[:FIRSTS_TRIED]:
                other = self.best(SOURCE, *self.grids[k], (SOURCE, int(start)))
                logs = self.weigh(SOURCE, *self.grids[k], other)
                pairs.append((logs.max(), self.grids[k], (SOURCE, int(logs.argmax())), other))
        _, grid, one, other = max(pairs)
        both = [
            np.logaddexp.reduce([self.weigh(SOURCE, *g, known) for g in {(), grid, self.grids[row]}])
            for known in (other, one)
        ]
        single = np.logaddexp.reduce(alone)
        self.margin = np.logaddexp.reduce(both[0]) - np.logaddexp.reduce(single)
        if self.margin + SECOND_SOURCE > 0 and one != other:
            order = np.argsort([-single[one[1]], -single[other[1]]])
            return [both[k] for k in order], (*grid, one, other)
        return [single], (*self.grids[row], (SOURCE, int(first)))


def find_sources(layout: Layout, candidates: Candidates, meters: Meters, snapshots: Sequence[Snapshot]) -> Finding:
    """The model's errors grow with swings that depend on the source, so the search is made twice."""
    views = [_View(layout, candidates, meters, snapshot) for snapshot in snapshots]
    search = _Search(views, candidates.log_prior)
    logs, known = search.run()
    for _ in range(REFINE):
        for view in views:
            view.refine(known)
        search = _Search(views, candidates.log_prior)
        logs, known = search.run()
    line = next((search.pairs[which] for kind, which in known if kind == LINE), None)
    find_sources.debug = (search.margin, views, line)
    return Finding([each - search.no_source() for each in logs], line, views[0].fit(known).misfit)
