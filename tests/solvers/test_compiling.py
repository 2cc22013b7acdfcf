"""The cache of compiled kernels is a convenience: nothing that happens to it may stop a run."""

import importlib.util
import subprocess
import sys

import numba
import pytest
from numba.core import caching, cpu

from cogenopt.solvers import dynamic
from cogenopt.solvers.dynamic import compiling
from cogenopt.solvers.dynamic.startup import announcing

TINY = "from cogenopt.solvers.dynamic.compiling import entry\n@entry\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Loads a tiny kernel afresh, as a new process would, and calls it. True if it had to be compiled."""
    for setting in ("CACHE_LOCATOR_CLASSES", "CACHE_DIR"):
        monkeypatch.delenv(f"NUMBA_{setting}", raising=False)
        monkeypatch.setattr(numba.config, setting, "", raising=False)
    for variable in ("XDG_CACHE_HOME", "HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    (tmp_path / "tiny.py").write_text(TINY)

    def run():
        spec = importlib.util.spec_from_file_location("tiny", tmp_path / "tiny.py")
        module, announced = importlib.util.module_from_spec(spec), []
        monkeypatch.setitem(sys.modules, "tiny", module)
        spec.loader.exec_module(module)
        with announcing(lambda task, _: announced.append(task)):
            assert module.double(21) == 42
        return any("Compiling" in task for task in announced)

    return run


DAMAGE = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "garbage": lambda content: b"\x80\x05garbage" * 40,
    "altered": lambda content: content[:400] + bytes(32) + content[432:],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["nbi", "nbc", "sha256"])
def test_a_damaged_cache_is_rebuilt(run, tmp_path, suffix, damage):
    assert run()
    (path,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [run(), run()] == [True, False]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_left_empty_before_it_got_its_checksum_is_rebuilt(run, tmp_path, suffix):
    run()
    next(tmp_path.glob("__pycache__/*.sha256")).unlink()
    next(tmp_path.glob(f"__pycache__/*.{suffix}")).write_bytes(b"")
    assert [run(), run()] == [True, False]


def test_a_damaged_cache_that_cannot_be_removed_is_passed_over(run, tmp_path):
    run()
    (path,) = tmp_path.glob("__pycache__/*.nbi")
    path.unlink()
    path.mkdir()
    assert [run(), run()] == [True, True]


def test_a_full_disk_only_costs_the_cache(run, monkeypatch):
    def fail(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", fail)
    assert [run(), run()] == [True, True]


def test_a_package_that_cannot_be_written_is_cached_in_the_home_folder_or_not_at_all(run, tmp_path):
    """A file in the place of a folder stops even root from writing there."""
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    assert [run(), run()] == [True, True]
    (tmp_path / "home").unlink()
    assert [run(), run()] == [True, False]


def test_an_option_that_numba_lacks_is_left_out(run, monkeypatch):
    """Numba refuses to compile with an option that it does not know."""
    assert compiling._known(_nrt=False) == {"_nrt": False}
    monkeypatch.delattr(cpu.CPUTargetOptions.__base__, "_nrt")
    monkeypatch.setattr(compiling, "_OPTIONS", compiling._known(_nrt=False, no_cfunc_wrapper=True))
    assert compiling._OPTIONS == {"no_cfunc_wrapper": True}
    assert run()


def test_a_second_process_compiles_nothing():
    dynamic.warm_up(lambda *_: None)
    code = "from cogenopt.solvers import dynamic; dynamic.warm_up(print)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == ""
