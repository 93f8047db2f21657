import os
import shutil
import subprocess
import sys

import pytest
from project import ROOT

from kalmanac import InputError
from kalmanac.compiler.code_cache import link
from kalmanac.compiler.routines import REAL, compiled


def printed_by(program, *arguments, cache, **options):
    """A new process's output, with its compiled code kept in `cache`."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", program, *arguments]
    return subprocess.check_output(command, env=environment, **options)


LOOP = """\
from callee import factor
from kalmanac.compiler.routines import REAL, compiled, function_type, kernel

@kernel(function_type(returns=REAL), returns=REAL)
def call(function):
    return 100 * factor() + function()

def constant(value):
    @compiled
    def closure():
        return value * factor()
    return closure
"""
CALLEE = (
    "from kalmanac.compiler.routines import compiled\n@compiled\ndef factor():\n    return {}\n"
)


def test_the_cache_is_reused_but_never_stale(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def run(callee):
        (tmp_path / "callee.py").write_text(callee)
        program = "from loop import *; print(call(constant(1.0)), call(constant(3.0)))"
        printed = printed_by(program, cache="cache", cwd=tmp_path)
        return printed.split(), {f: f.stat().st_mtime_ns for f in tmp_path.rglob("*.nbc")}

    (tmp_path / "loop.py").write_text(LOOP)
    printed, cached = run(CALLEE.format("1.0"))
    assert (printed, len(cached)) == ([b"101.0", b"103.0"], 3)
    assert run(CALLEE.format("1.0  # a comment")) == (printed, cached)
    assert run(CALLEE.format("2.0"))[0] == [b"202.0", b"206.0"]


def test_a_damaged_cache_heals_itself(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format("1.0"))
    (tmp_path / "loop.py").write_text(LOOP)
    program = "from loop import *; print(call(constant(1.0)), call(constant(3.0)))"
    sound = printed_by(program, cache="cache", cwd=tmp_path)
    emptied, flipped, misplaced = files = list(tmp_path.rglob("*.nbc"))
    content = bytearray(flipped.read_bytes())
    misplaced.write_bytes(content)
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    emptied.write_bytes(b"")
    damaged = [file.read_bytes() for file in files]
    assert printed_by(program, cache="cache", cwd=tmp_path) == sound
    assert all(file.read_bytes() not in damaged for file in files)


def test_without_the_compiler_a_run_is_refused(monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", 1)
    with pytest.raises(InputError, match="NUMBA_DISABLE_JIT is set"):
        link(compiled(lambda: 1.0), REAL())


def test_a_copy_of_a_users_model_is_compiled_like_the_original(tmp_path):
    program = (
        "import kalmanac as ka; from kalmanac.core.plugins import load\n"
        "print(ka.simulate(load('pendulum.py:Pendulum')(), interval=1, cycles=3)['state'].values)"
    )
    original, copy = (
        printed_by(
            program,
            cache=tmp_path / "cache",
            cwd=shutil.copytree(ROOT / "examples/own_model", tmp_path / name),
            stderr=subprocess.STDOUT,
            text=True,
        )
        for name in ("original", "copy")
    )
    assert "plain Python" not in original
    assert copy == original


BITS = """\
import hashlib, sys
import kalmanac as ka

model = ka.models.Lorenz96()
truth = ka.simulate(model, interval=0.05, cycles=100)
seen, prior = ka.observe(truth, variance=1), ka.Prior(mean=truth["state"][0], variance=1, time=0)
methods = [
    ka.filters.ExtendedKalman(inflation=1.1),
    ka.filters.EnKF(inflation=1.1),
    ka.filters.ETKF(members=24, rotate=True),
    ka.filters.LETKF(members=7, half_width=7),
    ka.filters.EAKF(members=7, half_width=10),
    ka.filters.ParticleFilter(particles=100),
    ka.filters.Blended(particles=301),
]
for method in methods[:: int(sys.argv[1])]:
    estimate = ka.assimilate(model, method, seen, prior=prior)
    assert not estimate["diverged"]
    content = b"".join(variable.values.tobytes() for variable in estimate.values())
    print(hashlib.sha256(content).hexdigest())
"""


@pytest.mark.slow
def test_the_process_that_compiles_and_a_later_one_give_the_same_bits(tmp_path):
    """The second loads the filters in the other order, so no shared symbol can hide."""
    compiling, cached = (printed_by(BITS, order, cache=tmp_path).split() for order in ("1", "-1"))
    assert len(set(compiling)) == 7
    assert compiling == cached[::-1]


TRIAD_TRUTH = """\
import hashlib, sys
import kalmanac as ka

model, linear = ka.models.SlowFastTriad(), ka.models.SlowFastTriad(a0=0)
seen = ka.observe(ka.simulate(model, interval=0.13, cycles=2000), variance=0.1)
"""
TRIAD_BITS = f"""{TRIAD_TRUTH}
prior = ka.Prior(mean=0, variance=1, time=0)
if sys.argv[1] == "second":
    ka.assimilate(linear, ka.filters.Kalman(), seen, prior=prior)
estimate = ka.assimilate(model, ka.filters.ExactMoment(), seen, prior=prior)
print(hashlib.sha256(estimate["analysis_mean"].values.tobytes()).hexdigest())
"""


@pytest.mark.slow
def test_the_bits_do_not_depend_on_what_the_process_compiled_before(tmp_path):
    """The two filters share helpers, which only Kalman inlines. The truth comes from the cache."""
    printed_by(TRIAD_TRUTH, cache=tmp_path / "first")
    shutil.copytree(tmp_path / "first", tmp_path / "second")
    first, second = (
        printed_by(TRIAD_BITS, turn, cache=tmp_path / turn) for turn in ("first", "second")
    )
    assert first == second
