"""Whatever is done to a file, the outcome is a finite solution or a GridError that names the file."""

import os
import random
import re

import numpy as np
import pytest

from systems import GridError
from systems.powerflow import solve_power_flow
from tests.systems.raw_files import BUSES, DYR, load, raw_text, transformer, winding

ROUNDS = int(os.environ.get("FOSL_FUZZ_ROUNDS", "150"))
TOKENS = [
    "", "0", "-1", "1", "2", "3", "4", "0.5", "-0.5", "1e-9", "1e-300", "1e29", "-1e29", "999999999", "nan", "Q",
    "'", "/", ",", "''", "'A'", "\n", "é", "@!",
]  # fmt: skip

pytestmark = pytest.mark.filterwarnings("error")


def with_every_section(revision):
    three_winding = ["1,2,4,'1',2,3,2,1e4,0.01,2,'T',1", "1e5,0.2,200,1e5,0.15,50,1e5,0.3,100,1,0", "230", "230", "10"]
    return raw_text(
        revision,
        bus=[*BUSES, "4,'THIRD',10,1"],
        transformer=transformer("3,2,1", first=winding(1, 235, 5, 1, revision)) + three_winding,
        two_terminal=["'DC',1,10,20,500,0,5", "1,2,90,5,0.1,20,200,1,1", "2,2,90,15,0.1,20,200,1,1"],
        vsc=["'VSC',1,0.4", "1,1,1,100,1,500,1,0,0,0,1,50,-50", "2,2,1,10,1,0,0,1000"],
        correction=["1,-30,2,0,30,1,0,0,0,0" if revision >= 34 else "1,-30,2,30,1"],
        multi_terminal=["'MT',1,1,0,0", "1,2", "1,1"],
        facts=["'STATCOM',2,0,1,0,0,1,200"],
        gne=["'BOX','MODEL',1,2,2,0,0", "1,1,2", "0 0"],
        induction=["2,'1',1,1,1,1,1,1,1,1,20,230,2,15"],
    )


def spoilt(text, chance):
    for _ in range(chance.randint(1, 2)):
        pieces = text.splitlines(True) if chance.random() < 0.2 else re.split(r"([,\n ])", text)
        places = [place for place, piece in enumerate(pieces) if re.search(r"\d", piece)] or [0]
        place = chance.choice(places)
        pieces[place:] = chance.choices(
            [[chance.choice(TOKENS), *pieces[place + 1 :]], pieces[place + 1 :], [pieces[place], *pieces[place:]], []],
            weights=[20, 2, 2, 1],
        )[0]
        text = "".join(pieces) or " "
    return text


@pytest.mark.parametrize("revision", [33, 35])
def test_a_spoilt_raw_file_solves_or_is_refused(tmp_path, revision):
    chance, tidy, solved = random.Random(revision), with_every_section(revision), 0
    for _ in range(ROUNDS):
        try:
            point = solve_power_flow(load(tmp_path, spoilt(tidy, chance)))
        except GridError as error:
            assert "case.raw" in str(error)
        else:
            assert np.isfinite([*point.voltage_pu, *point.generator_mva, *point.load_mva]).all()
            solved += 1
    assert 0.1 * ROUNDS < solved < 0.9 * ROUNDS


def test_a_spoilt_dyr_file_loses_no_record_silently(tmp_path):
    chance, plain_notes = random.Random(0), load(tmp_path, dyr=DYR).notes
    for _ in range(ROUNDS):
        text = spoilt(DYR, chance)
        try:
            grid = load(tmp_path, dyr=text)
        except GridError as error:
            assert "case.dyr" in str(error)
        else:
            intact = re.findall(r"^\d+ '[A-Z]+' ", text, re.MULTILINE)
            assert len(grid.devices) >= len(intact) or grid.notes != plain_notes
