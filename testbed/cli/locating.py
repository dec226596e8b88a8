"""What `fosl locate` and `fosl watch` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from testbed.cli.options import print_notes

if TYPE_CHECKING:
    from locator.responses import Responses

MethodName = Annotated[
    str | None,
    Option("--method", "-m", help="A name from `fosl list`, file.py:function or package.module:function."),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", "--setting", metavar="KEY=VALUE", help="A setting of the method. May be repeated."),
]
Sites = Annotated[str | None, Option(metavar="A,B", help="Use only these sites.")]
Reference = Annotated[str | None, Option(metavar="SITE", help="The site that angles are measured from.")]
GridName = Annotated[
    str | None,
    Option(metavar="SYSTEM", help="The grid's model: a built-in system, a PSS/E RAW file, or a scenario."),
]
Dyr = Annotated[Path | None, Option(help="The grid's DYR file, if not the one of the same stem.")]
Machines = Annotated[str | None, Option(metavar="KIND", help="The grid's machines: classical, two-axis or detailed.")]
Loads = Annotated[
    str | None,
    Option(metavar="KIND", help="The grid's loads: impedance, current, power, data, or exponents as in 1,2."),
]
ChannelMap = Annotated[
    Path | None,
    Option("--map", "--channel-map", metavar="FILE", help="A channel map, for a CSV in a layout of its own."),
]


def settings_of(assignments: list[str] | None) -> dict[str, Any]:
    if not assignments:
        return {}
    from testbed.documents import parse_assignments

    return parse_assignments(assignments)


def sites_of(sites: str | None) -> list[str] | None:
    return None if sites is None else [site.strip() for site in sites.split(",") if site.strip()]


def grid_model(
    method: str, grid: str | None, dyr: Path | None, machines: str | None, loads: str | None
) -> "Responses | None":
    from locator.errors import InputError
    from locator.pipeline import takes

    if grid is None:
        if dyr or machines or loads:
            raise InputError("--dyr, --machines and --loads describe a grid: give --grid SYSTEM too")
        return None
    if not takes(method, "responses"):
        print_notes([f"method '{method}' takes no grid model, so --grid is not used"])
        return None
    from testbed.documents import parse_assignments
    from testbed.responses import grid_responses

    if loads is not None:
        loads = parse_assignments([f"loads=[{loads.strip('[]')}]" if "," in loads else f"loads={loads}"])["loads"]
    responses = grid_responses(grid, dyr=dyr, machines=machines, loads=loads)
    print_notes(responses.notes)
    return responses
