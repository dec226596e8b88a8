"""A PSS/E DYR file: records of `bus 'MODEL' id values... /`, each over any number of lines.

Every record becomes a device, whatever its model. Whether the model is known, and has its count of values, is for the
simulator to say.
"""

import re
from collections.abc import Container
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from systems.errors import GridError, listed
from systems.psse.text import has_open_quote, identifier, is_quoted, read_lines, split_fields, to_number, unquoted
from systems.records import Device, Grid

_MODEL_NAME = re.compile(r"[A-Z][A-Z0-9_]{2,}")
_LONGEST_ID = 2
_SYSTEM_WIDE = 0  # the bus of models that belong to no bus


class OutOfService(NamedTuple):
    """The buses, and the units by bus and id, that a RAW file lists but that are not in its grid."""

    buses: Container[int] = ()
    units: Container[tuple[int, str]] = ()


def with_dyr(grid: Grid, path: Path, out_of_service: OutOfService) -> Grid:
    """The grid with the file's devices in place of its own."""
    devices, title_lines = _read_devices(path)
    if not devices:
        raise GridError(f"{path}: not a DYR file, as it has no record like: 1 'GENCLS' 1 5.0 0.0 /")
    kept, dropped = [], []
    for device in devices:
        if device.bus in out_of_service.buses or (device.bus, device.unit) in out_of_service.units:
            dropped.append(f"'{device.unit}' at bus {device.bus}")
        elif device.bus in grid.bus_index or device.bus == _SYSTEM_WIDE:
            kept.append(device)
        else:
            raise GridError(f"{device.origin}: {device.model} is at bus {device.bus}, which {grid.name} does not have.")
    notes = list(grid.notes)
    if title_lines:
        notes.append(f"{path.name}: text that is no model record is skipped, on line {listed(title_lines)}.")
    if dropped:
        notes.append(f"{path.name}: the models of units out of service are left out: {listed(dict.fromkeys(dropped))}.")
    return replace(grid, devices=tuple(kept), notes=tuple(notes))


def _read_devices(path: Path) -> tuple[list[Device], list[int]]:
    """The devices, and the numbers of the lines that were skipped as titles."""
    devices, title_lines = [], []
    record: list[str] = []
    start = 0
    for number, line in enumerate(read_lines(path), 1):
        if line.lstrip().startswith(("@!", "//")):
            continue
        values, comment = split_fields(line)
        if values[:1] == [""]:  # a comma may lead a line as well as end one
            values = values[1:]
        if not record and not any(values):
            continue
        if not record:
            if _is_title(values):
                title_lines.append(number)
                continue
            start = number
        elif len(values) > 1 and is_quoted(values[1]) and _starts_record(values):
            break
        if has_open_quote(values):
            raise GridError(f"{path}, line {number}: a quote is not closed.")
        record += values
        if comment is not None:
            devices.append(_device(record, f"{path}, line {start}"))
            record = []
            if _starts_record(following := split_fields(comment).values) and is_quoted(following[1]):
                raise GridError(
                    f"{path}, line {number}: a record follows the slash, as a comment. Give it its own line."
                )
    if record:
        raise GridError(f"{path}, line {start}: the record that starts here is not closed by a slash.")
    return devices, title_lines


def _starts_record(values: list[str]) -> bool:
    if len(values) < 2 or to_number(values[0]) is None:
        return False
    return bool(_MODEL_NAME.fullmatch(unquoted(values[1]).upper() if is_quoted(values[1]) else values[1]))


def _is_title(values: list[str]) -> bool:
    """Prose: neither the start of a record nor a spoilt one, which has a quoted model or mostly numbers."""
    if (
        len(values) > 1 and len(values[0]) > 2 and values[0].isalpha() and is_quoted(values[1])
    ):  # such as the events that ANDES adds
        return True
    numbers = sum(to_number(field) is not None for field in values)
    has_model = any(is_quoted(field) and len(field) > 1 for field in values[:2])
    return not (_starts_record(values) or has_model or numbers > len(values) / 2)


def _device(record: list[str], origin: str) -> Device:
    bus = to_number(record[0])
    if len(record) < 3 or bus is None or bus != int(bus) or not unquoted(record[1])[:1].isalpha():
        found = " ".join(record[:3])[:60]
        raise GridError(f"{origin}: a record starts with a bus number, a model and an id, not with: {found}")
    model = unquoted(record[1]).upper()
    values: list[float | str] = []
    for position, field in enumerate(record[3:], 1):
        if (number := to_number(field)) is not None:
            values.append(number)
        elif is_quoted(field) or (field.isalnum() and len(field) <= _LONGEST_ID):
            values.append(unquoted(field))
        else:
            found = field[:40] or "empty"
            raise GridError(f"{origin}: value {position} of {model} at bus {bus:.0f} is {found}, not a finite number.")
    return Device(model, abs(int(bus)), identifier(record[2]), tuple(values), origin=origin)
