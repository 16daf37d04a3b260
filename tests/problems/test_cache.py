import os
import pickle
import stat
import threading

import numba
import pytest

from nlal.jit import kernel
from nlal.problems.cache import cache_folder, cached
from tests.harness.workspace import Workspace

pytestmark = pytest.mark.usefixtures("empty_cache")


def planted():
    """An entry whose content differs from what would be computed."""
    cached("kind", 1, lambda: "computed")
    (entry,) = (cache_folder() / "kind").iterdir()
    entry.write_bytes(pickle.dumps("planted"))
    assert cached("kind", 1, lambda: "computed") == "planted"
    return entry


def test_the_cache_is_private_whatever_the_umask():
    before = os.umask(0)
    try:
        entry = planted()
    finally:
        os.umask(before)
    assert [stat.S_IMODE(path.stat().st_mode) for path in (entry, *entry.parents[:2])] == [
        0o600,
        0o700,
        0o700,
    ]


@pytest.mark.parametrize("mode", [0o770, 0o1707])
@pytest.mark.parametrize("level", [0, 1])
def test_a_folder_that_others_can_write_to_is_neither_read_nor_written(level, mode):
    entry = planted()
    entry.parents[level].chmod(mode)
    with pytest.warns(UserWarning, match="Others can write"):
        assert cached("kind", 1, lambda: "computed") == "computed"
    assert pickle.loads(entry.read_bytes()) == "planted"


def test_an_entry_that_others_can_write_to_is_replaced():
    planted().chmod(0o666)
    assert cached("kind", 1, lambda: "computed") == cached("kind", 1, lambda: "again") == "computed"


def test_somebody_elses_cache_is_not_read(monkeypatch):
    entry = planted()
    if os.geteuid() == 0:
        os.chown(entry.parent, 12345, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: entry.stat().st_uid + 1)
    with pytest.warns(UserWarning, match="Others can write"):
        assert cached("kind", 1, lambda: "computed") == "computed"


def test_a_run_says_that_the_cache_is_exposed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    planted().parents[1].chmod(0o777)
    space = Workspace(tmp_path)
    space.config("[auto]", "[{family: gen-eig, n: 3}]")
    assert "Others can write" in space.run()


def test_an_exclusive_entry_is_computed_once():
    calls, answers = [], []

    def compute():
        calls.append(1)
        if len(calls) == 1:
            second.start()
            second.join(0.2)
        return len(calls)

    second = threading.Thread(target=lambda: answers.append(cached("kind", 1, compute, exclusive=True)))
    answers.append(cached("kind", 1, compute, exclusive=True))
    second.join()
    assert answers == [1, 1]


@pytest.mark.parametrize(("mode", "stored"), [(0o700, True), (0o777, False)])
def test_kernels_use_only_a_private_numba_cache(tmp_path, monkeypatch, recwarn, mode, stored):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    tmp_path.chmod(mode)
    before = os.umask(0o022)
    try:
        assert kernel(lambda x: x + 1)(1) == 2
    finally:
        os.umask(before)
    assert any(tmp_path.rglob("*.nbi")) == stored == (not recwarn)


def test_a_kernel_is_compiled_again_when_a_number_from_another_file_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    for factor in (2.0, 3.0):
        monkeypatch.setitem(globals(), "FACTOR", factor)
        assert kernel(lambda x: FACTOR * x)(1.0) == factor  # noqa: F821
