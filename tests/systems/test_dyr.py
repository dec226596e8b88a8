"""Reading DYR files."""

import pytest

from systems import GridError, load_system
from tests.systems.raw_files import DYR, load, unit


def models(grid):
    return [(device.model, device.bus, device.unit, device.values) for device in grid.devices]


def test_records_span_lines_and_keep_their_origin(tmp_path):
    first, second, _ = load(tmp_path, dyr=DYR).devices
    assert (first.model, first.bus, first.unit, first.values) == ("GENCLS", 1, "1", (5, 2))
    assert (second.unit, len(second.values), second.origin) == ("G", 14, f"{tmp_path / 'case.dyr'}, line 2")


SAVED_AS = {
    "commas": DYR.replace("   ", ",").replace(" ", ", "),
    "no quotes": DYR.replace("'", ""),
    "lower case and padding": DYR.replace("'GENROU' G", "'genrou ' 'g '"),
    "comments": "// title\n/\n@! I MODEL\n" + DYR.replace("/", "/ it's a note, 1/2"),
    "title with no slash": "2018 summer peak, Anne's copy\n" + DYR,
    "slash on its own line": DYR.replace(" /", "\n/"),
    "Windows": DYR.replace("\n", "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_as_people_save_it_gives_the_same_devices(tmp_path, form):
    assert models(load(tmp_path, dyr=SAVED_AS[form])) == models(load(tmp_path, dyr=DYR))


def test_a_title_is_skipped_with_a_note(tmp_path):
    assert "skipped, on line 1." in load(tmp_path, dyr="Dynamic data /\n" + DYR).notes[-1]


def test_any_model_is_passed_on(tmp_path):
    grid = load(tmp_path, dyr="2 'USRLOD' * 'CMLDBL' BL 12 /")
    assert models(grid) == [("USRLOD", 2, "*", ("CMLDBL", "BL", 12))]


def test_models_of_units_out_of_service_are_dropped_with_a_note(tmp_path):
    grid = load(tmp_path, dyr=DYR, generator=[unit(1), unit(3, "G", status=0), unit(3, "H")])
    assert [device.model for device in grid.devices] == ["GENCLS"]
    assert "'G' at bus 3" in grid.notes[-1]


def test_a_raw_file_alone_has_no_devices_and_a_named_dyr_wins(tmp_path):
    assert load(tmp_path).devices == ()
    load(tmp_path, dyr=DYR)
    (other := tmp_path / "other.dyr").write_text("1 'GENCLS' 1 3 0 /")
    for system in tmp_path / "case.raw", "kundur":
        assert models(load_system(system, other)) == [("GENCLS", 1, "1", (3, 0))]
    with pytest.raises(GridError, match=r"absent\.dyr: cannot be read"):
        load_system("kundur", tmp_path / "absent.dyr")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DYR.replace("2.0 /", "2.0"), "line 1: .*not closed by a slash"),
        (DYR.removesuffix("/\n"), "line 4: .*not closed by a slash"),
        (DYR.replace("0.05\n", "0.05 /\n"), "line 3: a record starts with a bus number"),
        (DYR.replace("2.0 /\n", "2.0 / "), "line 1: a record follows the slash"),
        (DYR.replace("1 'GENCLS'", "l 'GENCLS'"), "line 1: a record starts with a bus number"),
        (DYR.replace("1 'GENCLS'", "'GENCLS'"), "line 1: a record starts with a bus number"),
        (DYR.replace("1 'GENCLS'", "9 'GENCLS'"), "line 1: GENCLS is at bus 9, which case.raw does not have"),
        (DYR.replace("'SEXS'", "'SEXS"), "line 4: a quote is not closed"),
        (DYR.replace("6.5", "6.S"), "line 2: value 5 of GENROU at bus 3 is 6.S"),
        (DYR.replace("5.0", "NaN"), "line 1: value 1 of GENCLS at bus 1 is NaN"),
        (DYR.replace("5.0 ", "5.0,,"), "line 1: value 2 of GENCLS at bus 1 is empty"),
        ("Some other text\n", "not a DYR file"),
    ],
)
def test_a_malformed_record_is_refused(tmp_path, text, message):
    with pytest.raises(GridError, match=f"case.dyr.*{message}"):
        load(tmp_path, dyr=text)
