"""Findings weighed again with a grid's model, which can blame a bus that has no PMU."""

from locator.evidence.survey import Survey
from locator.methods.auto.findings import Finding
from locator.methods.model import match
from locator.recording import Recording
from locator.responses import Responses

POOR_FIT = 3.0
SURE_OF_PORT = 0.8


def with_model(
    recording: Recording, responses: Responses, found: Survey, findings: list[Finding], suspicion: dict[str, float]
) -> tuple[list[Finding], dict[str, float], list[str]]:
    """The findings, each site's suspicion, and the model's warnings."""
    oscillations = [one.oscillation for one in findings]
    revised, warnings = [], []
    for finding in findings:
        matched = match(recording, responses, finding.oscillation, oscillations)
        warnings += matched.warnings
        for origin in matched.origins:
            port = origin.port if origin.port_probability >= SURE_OF_PORT else None
            revised.append(
                Finding(finding.line, finding.oscillation, origin.probabilities, origin.sites, 0, False, port, True)
            )
    suspicion = {}
    for one in revised:
        for site, share in one.probabilities.items():
            suspicion[site] = max(share, suspicion.get(site, 0))
    return revised, suspicion, warnings
