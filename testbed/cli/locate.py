"""`fosl locate`: name the sources in a recording."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def command(
    recording: Annotated[Path, Argument(metavar="RECORDING", help="A file or folder in any format that fosl reads.")],
    method: Annotated[
        str | None,
        Option("--method", "-m", help="A name from `fosl list`, file.py:function or package.module:function."),
    ] = None,
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting of the method. May be repeated.")
    ] = None,
    start: Annotated[float | None, Option(help="The window's start in s. By default detection chooses.")] = None,
    end: Annotated[float | None, Option(help="The window's end in s.")] = None,
    sites: Annotated[str | None, Option(metavar="A,B", help="Use only these sites.")] = None,
    reference: Annotated[str | None, Option(metavar="SITE", help="The site that angles are measured from.")] = None,
    channel_map: Annotated[
        Path | None,
        Option("--map", "--channel-map", metavar="FILE", help="A channel map, for a CSV in a layout of its own."),
    ] = None,
    output: Annotated[Path | None, Option("--output", "-o", metavar="DIR", help="Write a page of plots here.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the answer as JSON.")] = False,
) -> None:
    """Name the sources of a forced oscillation in a recording."""
    from locator.methods import DEFAULT_METHOD
    from locator.pipeline import apply_method, check_method, prepare, uncropped

    method = method or DEFAULT_METHOD
    settings = {}
    if assignments:
        from testbed.documents import parse_assignments

        settings = parse_assignments(assignments)
    chosen = None if sites is None else [site.strip() for site in sites.split(",") if site.strip()]
    reference = settings.pop("reference", reference)
    # Whatever a user's method prints must not end up among the JSON.
    with redirect_stdout(sys.stderr):
        check_method(method, settings)
        prepared = prepare(
            recording, start_s=start, end_s=end, sites=chosen, reference=reference, channel_map=channel_map
        )
        answer = apply_method(prepared, method, reference=reference, **settings)
    if output is not None:
        from testbed.report.locate_page import write_locate_page

        print(f"Wrote {write_locate_page(uncropped(prepared), answer, output)}", file=sys.stderr)
    print(json.dumps(answer.to_json(), allow_nan=False) if as_json else answer.to_text())
