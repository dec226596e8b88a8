import pytest

from testbed import compare, sweep
from tests.baseline.remake import BASELINES, FOLDER


@pytest.mark.parametrize("name", BASELINES)
def test_no_built_in_method_has_got_worse(name, tmp_path):
    new = sweep("regression", tmp_path, workers=1, report=False, **BASELINES[name])
    assert set(new.runs["status"]) == {"ok"}
    for measure in ("hit", "exact"):
        comparison = compare(FOLDER / name, new, measure=measure)
        assert not comparison.regressed, str(comparison)
        assert not comparison.notes
