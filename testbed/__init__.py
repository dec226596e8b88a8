"""Makes recordings and runs experiments. Names load on first use, so that `fosl --help` imports no simulator."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from testbed.catalogue import built_in, template
    from testbed.experiment import run
    from testbed.modal import modes
    from testbed.report.study_report import write_report
    from testbed.reproduce import reproduce_paper
    from testbed.responses import grid_responses
    from testbed.scenario import Scenario, load_scenario
    from testbed.simulation import Diverged, simulate, simulate_batch, simulate_to_file
    from testbed.study.answers import score_answers
    from testbed.study.compare import compare
    from testbed.study.folder import load_sweep
    from testbed.study.summary import summarise
    from testbed.study.sweep import estimate_sweep, sweep
    from testbed.truth import read_truth

_MODULES = {
    "Diverged": "simulation",
    "Scenario": "scenario",
    "built_in": "catalogue",
    "compare": "study.compare",
    "estimate_sweep": "study.sweep",
    "grid_responses": "responses",
    "load_scenario": "scenario",
    "load_sweep": "study.folder",
    "modes": "modal",
    "read_truth": "truth",
    "reproduce_paper": "reproduce",
    "run": "experiment",
    "score_answers": "study.answers",
    "simulate": "simulation",
    "simulate_batch": "simulation",
    "simulate_to_file": "simulation",
    "summarise": "study.summary",
    "sweep": "study.sweep",
    "template": "catalogue",
    "write_report": "report.study_report",
}

__all__ = [
    "Diverged", "Scenario", "built_in", "compare", "estimate_sweep", "grid_responses", "load_scenario", "load_sweep",
    "modes", "read_truth", "reproduce_paper", "run", "score_answers", "simulate", "simulate_batch", "simulate_to_file",
    "summarise", "sweep", "template", "write_report",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'testbed' has no attribute '{name}'")
    return getattr(import_module(f"testbed.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
