import numpy as np
import pytest

from testbed.engine import cache


def _double(values):
    for index in range(len(values)):
        values[index] *= 2


def compile_and_run():
    values = np.ones(2)
    cache.compiled_once(_double)(values)
    assert values.tolist() == [2, 2]


@pytest.fixture
def sources(tmp_path, monkeypatch):
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "device.py").write_text("gain = 1")
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    monkeypatch.setenv("FOSL_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path


def test_compiling_is_announced_and_kept_until_any_source_changes(sources, capsys):
    notices = []
    for text in ("gain = 1", "gain = 1", "gain = 2"):
        (sources / "models" / "device.py").write_text(text)
        compile_and_run()
        notices.append(capsys.readouterr().err.count("compiling"))
    assert notices == [1, 0, 1]


def test_with_nowhere_to_write_it_runs_with_one_notice(sources, capsys):
    (sources / "cache").write_text("a file where the folder should be")
    compile_and_run()
    (notice,) = capsys.readouterr().err.splitlines()
    assert "no cache folder is writable" in notice
