import pytest

BASE = """
[scenario]
system = "ieee68"
machines = "classical"
duration = 10
loads = { sigma = 0.001, tau = 2.0 }
pmu = { rate = 30 }
forcing = [{ bus = 12, port = "shaft", frequency = 1.0, amplitude = 0.05 }]
"""


@pytest.fixture
def study(tmp_path):
    """Write a study of a small scenario, from the text of its other keys."""

    def write(text="", methods='["amplitude"]'):
        path = tmp_path / "study.toml"
        path.write_text(f"methods = {methods}\n{text}\n{BASE}")
        return path

    return write
