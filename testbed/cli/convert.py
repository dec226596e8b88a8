"""`fosl convert`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A recording in any format that fosl reads.")],
    target: Annotated[
        Path, typer.Argument(metavar="OUT", help="Ends in .h5, .csv, .csv.gz, .parquet, .cfg (COMTRADE) or .mat.")
    ],
    format: Annotated[
        str | None, typer.Option(help="csv, hdf5, parquet, comtrade, mat or taskforce. By default, as OUT ends.")
    ] = None,
    channel_map: Annotated[
        Path | None,
        typer.Option("--map", "--channel-map", metavar="FILE", help="A TOML file that names the columns of IN."),
    ] = None,
) -> None:
    """Rewrite a recording in another format."""
    from locator.formats import convert_recording

    for note in convert_recording(source, target, format, channel_map):
        print(f"fosl: {note}", file=sys.stderr)
