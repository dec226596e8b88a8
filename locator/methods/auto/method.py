"""Detection says whether and at what frequency; energy flow, or failing that the swing model, says where."""

from dataclasses import replace

from locator.answer import Answer, Source
from locator.detection import detect
from locator.methods.energy_flow import dissipating_energy_flow
from locator.methods.salo import salo
from locator.recording import Recording


def auto(recording: Recording, *, uncropped: Recording | None = None) -> Answer:
    """Whether there is a forced oscillation and where, from all the evidence that the recording allows."""
    detection = detect(uncropped or recording)
    lines_hz = [one.frequency_hz for one in detection.oscillations or detection.candidates[:1]]
    if recording.columns_of("p") and recording.columns_of("va"):
        answer = dissipating_energy_flow(recording, frequencies_hz=lines_hz or None)
    else:
        answer = salo(recording)
    if detection.verdict != "forced":
        return replace(answer, verdict=detection.verdict, sources=())
    if not answer.ranking:
        return answer
    return replace(answer, verdict="forced", sources=answer.sources or [Source(answer.ranking[0].site, lines_hz[0])])
