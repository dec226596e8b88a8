import re
import sys

import numpy as np
import pytest

from locator import Answer, InputError, Source
from locator.methods import describe_methods, resolve_method
from locator.methods.checking import MethodError, check_answer
from locator.methods.loading import installed_methods
from locator.pipeline import apply_method, check_method
from tests.locator.methods.swing import swing

RECORDING = swing([("3", 0.5, 4.0)], duration_s=10)
PLUG_IN = """
from locator import Answer, Source

def mine(recording, site: str = "4", hz: float = 0.5):
    return Answer("forced", [Source(site, hz)])

def broken(recording):
    return 1 / 0
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "own_locator.py").write_text(PLUG_IN)
    yield tmp_path
    sys.modules.pop("own_locator", None)
    installed_methods.cache_clear()


@pytest.mark.parametrize("name", ["own_locator.py:mine", "./own_locator.py:mine", "own_locator:mine"])
def test_a_method_is_found_in_a_file_or_a_module(folder, name):
    answer = apply_method(RECORDING, name, site=2, hz="0.25")
    assert (answer.method, answer.sources, answer.ranking[0].site) == (name, [Source("2", 0.25)], "2")


def test_a_method_is_found_by_its_entry_point(folder):
    (folder / "own-1.dist-info").mkdir()
    (folder / "own-1.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: own\nVersion: 1\n")
    (folder / "own-1.dist-info/entry_points.txt").write_text("[fosl.methods]\nours = own_locator:mine\n")
    sys.path.append(str(folder))
    installed_methods.cache_clear()
    assert apply_method(RECORDING, "ours").sources[0].site == "4"
    assert {"ours", "sindy", "def"} <= describe_methods().keys()


def test_an_edited_file_is_loaded_again(folder):
    resolve_method("own_locator.py:mine")
    (folder / "own_locator.py").write_text(PLUG_IN.replace('"4"', '"5"'))
    assert apply_method(RECORDING, "own_locator.py:mine").sources[0].site == "5"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sindi", "Did you mean 'sindy'"),
        ("own_locator.py", "write it as file.py:function"),
        ("own_locator.py:mien", "Did you mean 'mine'"),
        ("absent.py:mine", "there is no file absent.py"),
        ("absent.module:mine", "there is no module 'absent.module'"),
        ("own_locator.py:__name__", "is a str, but a function is needed"),
        ("bad.py:mine", "No module named 'not_installed' (bad.py, line 1)"),
        ("own_locator.py:broken", "ZeroDivisionError: division by zero (own_locator.py, line 8)"),
    ],
)
def test_a_method_that_cannot_run_says_why(folder, name, message):
    (folder / "bad.py").write_text("import not_installed")
    with pytest.raises(InputError, match=re.escape(message)):
        apply_method(RECORDING, name)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"treshold": 1}, "Did you mean 'threshold'"),
        ({"threshold": "high"}, "valid number"),
        ({"threshold": -1}, "from 0 up"),
        ({"threshold": float("nan")}, "from 0 up"),
        ({"spectrum": "fast"}, "'fft', 'welch' or 'goertzel'"),
        ({"frequencies_hz": [0.5, -1]}, "from 0.001 up"),
        ({"band_hz": [3, 1]}, "the lower first"),
    ],
)
def test_a_bad_setting_is_refused_before_any_run(settings, message):
    with pytest.raises(InputError, match=message):
        check_method("sindy", settings)


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (None, "a locator.Answer is needed"),
        ("12", "a locator.Answer is needed"),
        (Answer("maybe"), "the verdict 'maybe'"),
        (Answer("forced"), "with no source"),
        (Answer("none", [Source("1")]), "only 'forced' names any"),
        (Answer("forced", Source("1")), "a list is needed"),
        (Answer("forced", ["12"]), "Source.site, frequency_hz. is needed"),
        (Answer("forced", [Source(1.5)]), "a name or a bus number"),
        (Answer("forced", [Source("1>2")]), "name the end to blame"),
        (Answer("forced", [Source("1", -0.5)]), "the frequency of site 1"),
        (Answer("forced", [Source("1", 0.5, 97)]), "the confidence in site 1"),
        (Answer("none", ranking=[("1", np.nan)]), "the score of site 1"),
        (Answer("none", ranking={"1": 2.0}), "a list is needed"),
    ],
)
def test_nonsense_is_an_error(returned, message):
    with pytest.raises(MethodError, match=f"method 'mine' returned .*{message}"):
        check_answer(returned, "mine")


def test_loose_types_become_a_plain_ordered_answer():
    loose = Answer("forced", [(np.int64(7), np.float32(0.5))], [(3, np.float32(1)), (7, 4), ("3", 2)])
    tidy = check_answer(loose, "mine").to_json()
    assert tidy["ranking"] == [{"site": "7", "score": 4.0}, {"site": "3", "score": 2.0}]
    assert type(tidy["sources"][0]["frequency_hz"]) is float


def test_a_method_cannot_spoil_the_recording_for_the_next():
    def vandal(recording, uncropped):
        recording.values[:] = uncropped.values[:] = 0
        return Answer("none")

    apply_method(RECORDING, vandal)
    assert RECORDING.values.any()


def test_the_reference_and_the_model_go_only_to_methods_that_take_them():
    def modelled(recording, responses, reference=None):
        return Answer("forced", [Source(responses), Source(reference)])

    assert [s.site for s in apply_method(RECORDING, modelled, responses="5", reference="2").sources] == ["5", "2"]
    assert "takes no reference" in apply_method(RECORDING, "def", responses="5", reference="2").warnings[0]
    with pytest.raises(InputError, match="needs a grid model"):
        apply_method(RECORDING, modelled)
