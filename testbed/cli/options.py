"""What the commands that take a scenario share."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from testbed.scenario import Scenario

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A TOML file, a name from `fosl list`, or a run's NAME.truth.json.")
]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a scenario key, as in forcing.bus=3. May be repeated."),
]
Seed = Annotated[int | None, Option(help="Replaces the scenario's seed.")]


@contextmanager
def scenario_named(name: str, assignments: list[str] | None, seed: int | None = None) -> Iterator["Scenario"]:
    """Load a scenario, and name its file in any fault that is found only when it meets its grid."""
    from testbed.documents import parse_assignments
    from testbed.scenario import load_scenario, naming_file

    scenario = load_scenario(name, parse_assignments(assignments or []) | ({} if seed is None else {"seed": seed}))
    with naming_file(name):
        yield scenario


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
