"""The cache of compiled kernels: when it is used, and when it must not be."""

import importlib
import os
import sys

import numba
import pytest

from nlal import cold_start

SOURCES = {
    "top": "from nlal.jit import loop\nfrom sample.middle import shifted\n@loop\ndef f(x): return shifted(x)",
    "middle": "from nlal.jit import part\nfrom sample.low import g\n@part\ndef shifted(x): return g(x) + 1",
    "low": "from nlal.jit import part\nfrom sample.data import A, E\n@part\ndef g(x): return A*x + E.B.value",
    "data": "import enum\nA = 2\nclass E(enum.IntEnum): B = 10",
}


class Sample:
    """A package whose kernel computes A·x + B + 1 through three other files."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, text in SOURCES.items():
            (folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        file = self.folder / f"{name}.py"
        file.write_text(file.read_text().replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "sample"]:
            del sys.modules[name]

    def run(self):
        """f(100) after a new import, and whether its code came from a cache."""
        self.forget()
        f = importlib.import_module("sample.top").f
        return f(100), bool(f.stats.cache_hits)


@pytest.fixture
def sample(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    made, before = Sample(tmp_path / "sample"), os.umask(0o022)
    yield made
    os.umask(before)
    made.forget()


@pytest.fixture
def lock(monkeypatch):
    """Makes every folder read-only, which permissions cannot do to root."""

    def refuse(self):
        raise PermissionError

    def lock():
        monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)
        monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)

    return lock


def test_a_kernel_is_compiled_again_after_a_change_in_anything_that_it_reaches(sample):
    assert [sample.run(), sample.run()] == [(211, False), (211, True)]
    for change, value in [
        (("middle", "+ 1", "+ 2"), 212),
        (("low", "x + E", "x - E"), 192),
        (("data", "A = 2", "A = 3"), 292),
        (("data", "B = 10", "B = 20"), 282),
    ]:
        sample.edit(*change)
        assert sample.run() == (value, False)


def test_a_cache_that_others_can_write_to_is_not_read(sample, tmp_path, monkeypatch, lock):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(root := tmp_path / "cache"))
    sample.run()
    (code,) = root.rglob("*.nbc")
    assert sample.run() == (211, True)
    for exposed in (root, code.parent, code):
        mode = exposed.stat().st_mode
        exposed.chmod(mode | 0o020)
        if exposed is code:
            lock()
        with pytest.warns(UserWarning, match="Others can write"):
            assert sample.run() == (211, False)
        exposed.chmod(mode)
    assert sample.run() == (211, True)


def test_a_read_only_installation_uses_its_cache_or_says_what_to_set(sample, lock, caplog):
    sample.run()
    lock()
    assert sample.run() == (211, True)
    sample.edit("data", "A = 2", "A = 3")
    cold_start._announce.cache_clear()
    assert sample.run() == (311, False)
    assert "Set NUMBA_CACHE_DIR" in caplog.messages[-1]
