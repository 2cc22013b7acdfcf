"""A damaged cache of compiled kernels is rebuilt."""

import os
import subprocess
import sys

KERNEL = "from cogenopt.solvers.dynamic.compiling import entry\n@entry\ndef double(x):\n    return 2 * x\n"
PROGRAM = """import tiny
from cogenopt.solvers.dynamic.startup import announcing
with announcing(print):
    print(tiny.double(21))
"""


def test_cache_files_that_a_power_cut_has_emptied_are_rebuilt_once(tmp_path):
    (tmp_path / "tiny.py").write_text(KERNEL)
    environment = {
        **os.environ,
        "NUMBA_CACHE_LOCATOR_CLASSES": "",
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
    }

    def run():
        return subprocess.check_output(
            [sys.executable, "-c", PROGRAM], text=True, cwd=tmp_path, env=environment
        )

    run()
    cached = list(tmp_path.rglob("*.nb[ic]"))
    assert cached
    for path in cached:
        path.write_bytes(b"")
    assert run().endswith("42\n")
    assert run() == "42\n"
