import os
import subprocess
import sys

LOOP = """\
from callee import factor
from kalmanac.compiling import REAL, compiled, function_type, kernel

@kernel(function_type(returns=REAL), returns=REAL)
def call(function):
    return 100 * factor() + function()

def constant(value):
    @compiled
    def closure():
        return value * factor()
    return closure
"""
CALLEE = "from kalmanac.compiling import compiled\n@compiled\ndef factor():\n    return {}\n"


def test_the_cache_is_reused_but_never_stale(tmp_path):
    def run(callee):
        (tmp_path / "callee.py").write_text(callee)
        program = "from loop import *; print(call(constant(1.0)), call(constant(3.0)))"
        environment = {**os.environ, "NUMBA_CACHE_DIR": "cache", "PYTHONDONTWRITEBYTECODE": "1"}
        printed = subprocess.check_output(
            [sys.executable, "-c", program], cwd=tmp_path, env=environment
        )
        return printed.split(), {f: f.stat().st_mtime_ns for f in tmp_path.rglob("*.nbc")}

    (tmp_path / "loop.py").write_text(LOOP)
    printed, cached = run(CALLEE.format("1.0"))
    assert (printed, len(cached)) == ([b"101.0", b"103.0"], 3)
    assert run(CALLEE.format("1.0  # a comment")) == (printed, cached)
    assert run(CALLEE.format("2.0"))[0] == [b"202.0", b"206.0"]
