"""The idea of `sindy`, a model of the grid with sinusoids in its library, made to stand noise and exciter forcing.

spectra, where a derivative is a product and no noise is differenced -> lines at any frequency, steady or drifting
-> each site's swing and field equations, with a sinusoid for each line -> keep the sinusoids that are significant
"""

from typing import Annotated

import numpy as np
from scipy.special import gammainccinv

from locator.answer import Answer, Source, no_answer, rank
from locator.errors import InputError
from locator.evidence.lines import POINTS_PER_BIN
from locator.evidence.survey import survey
from locator.methods.settings import Fraction, Frequencies, Within
from locator.methods.tones import fundamental_hz
from locator.recording import Recording
from locator.spectrum import given_frequencies

# A plant's significance sums two equations' sinusoids, so by chance it is a gamma variable of this shape.
EQUATIONS = 2


def sindy_robust(
    recording: Recording,
    *,
    frequencies_hz: Frequencies = None,
    false_alarm: Annotated[float, Within(1e-12, 0.5)] = 0.001,
    share: Fraction = 0.5,
) -> Answer:
    """Sources as the significant sinusoids in each site's own equations, fitted in the frequency domain."""
    if not recording.columns_of("p", "va", "freq", "rotor_angle", "rotor_speed"):
        raise InputError("sindy-robust needs p, an angle, a frequency or a speed, and the recording has none of them")
    given_hz = [] if frequencies_hz is None else given_frequencies(frequencies_hz, recording.rate_hz).tolist()
    found = survey(recording, given_hz, search=not given_hz)
    sites, lines_hz, significance = found.terminals.sites, found.frequencies_hz, found.significance
    if not significance.any():
        return no_answer("no site has signals that move and an equation to fit them to", "none")
    tries = len(sites) * (len(given_hz) or POINTS_PER_BIN * len(found.terminals.spectra[0, 0]))
    threshold = float(gammainccinv(EQUATIONS, false_alarm / tries))
    best = significance.max(axis=1)
    is_kept = (significance > threshold) & (significance >= share * significance.max(axis=0))
    sources = []
    for row in np.argsort(-best, kind="stable"):
        own = [line for line in np.argsort(-significance[row]) if is_kept[row, line]]
        sources += [Source(sites[row], fundamental_hz(lines_hz[own], 0.5 / recording.duration_s))] if own else []
    details = {"sites": sites, "frequencies_hz": lines_hz, "significance": significance, "threshold": threshold}
    return Answer("forced" if sources else "none", sources, rank(sites, best), details=details)
