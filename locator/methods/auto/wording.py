"""The sentence that says why."""

from locator.evidence.equations import Kind
from locator.evidence.survey import Survey
from locator.methods.auto.clues import energy_of
from locator.methods.auto.findings import Finding

# The significance, and the share of the largest energy flow, that are worth a mention.
WORTH_SAYING, MUCH_ENERGY = 8.0, 0.3

DEPARTURES: dict[Kind, str] = {
    "swing": "its angle moves in a way that its own power does not explain",
    "field": "its voltage moves in a way that its own power does not explain",
    "load": "its power swings more than its voltage could cause",
    "network": "it accelerates in a way that the other angles do not explain",
}
NOT_FORCED = {
    "none": "No forced oscillation was found.",
    "natural": "The oscillation behaves as a natural mode does, so no source is named.",
    "undecided": "The recording does not settle whether anything is forced; a longer one may.",
}


def explain(finding: Finding, found: Survey) -> str:
    at = f"At {finding.oscillation.frequency_hz:.3f} Hz"
    if finding.is_beyond:
        return (
            f"{at} no metered site accounts for the oscillation: the source is not metered "
            f"(probability {finding.unmetered:.2f}); look beyond {finding.sites[0]}."
        )
    sentences = [f"{at} {site} is blamed: {_reasons(site, finding, found)}." for site in finding.sites]
    if finding.unmetered > 0.1:
        sentences += [f"The source may instead be unmetered (probability {finding.unmetered:.2f})."]
    return " ".join(sentences)


def _reasons(site: str, finding: Finding, found: Survey) -> str:
    reasons = []
    if finding.by_model:
        part = f"its {finding.port}" if finding.port else "it"
        reasons += [f"the swing matches the model's response to forcing at {part}"]
    if site not in found.terminals.sites:
        return f"{reasons[0]}, though it has no PMU"
    row = found.terminals.sites.index(site)
    significance, kind = max((found.significance_of(kind)[row, finding.line], kind) for kind in DEPARTURES)
    if significance > WORTH_SAYING and not found.is_line[row]:
        reasons += [f"{DEPARTURES[kind]} ({significance:.0f} times the power expected by chance)"]
    if (share := energy_of(found).share[finding.line, row]) > MUCH_ENERGY:
        beyond = ", from itself or from beyond it" if found.is_line[row] else ""
        reasons += [f"it sends {'the most ' if share > 0.999 else ''}oscillation energy into the grid{beyond}"]
    return ", and ".join(reasons) or "the oscillation is clearest there"
