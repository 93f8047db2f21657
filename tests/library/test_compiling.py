import os
import shutil
import subprocess
import sys

from project import ROOT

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


def test_a_copy_of_a_users_model_is_compiled_like_the_original(tmp_path):
    program = (
        "import kalmanac as ka; from kalmanac.plugins import load\n"
        "print(ka.simulate(load('pendulum.py:Pendulum')(), interval=1, cycles=3)['state'].values)"
    )
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    original, copy = (
        subprocess.check_output(
            [sys.executable, "-c", program],
            cwd=shutil.copytree(ROOT / "examples/own_model", tmp_path / name),
            env=environment,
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


def test_the_process_that_compiles_and_a_later_one_give_the_same_bits(tmp_path):
    """The second loads the filters in the other order, so no shared symbol can hide."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    compiling, cached = (
        subprocess.check_output([sys.executable, "-c", BITS, order], env=environment).split()
        for order in ("1", "-1")
    )
    assert len(set(compiling)) == 7
    assert compiling == cached[::-1]


TRIAD_BITS = """\
import hashlib, sys
import kalmanac as ka

model, linear = ka.models.SlowFastTriad(), ka.models.SlowFastTriad(a0=0)
seen = ka.observe(ka.simulate(model, interval=0.13, cycles=2000), variance=0.1)
prior = ka.Prior(mean=0, variance=1, time=0)
if sys.argv[1] == "second":
    ka.assimilate(linear, ka.filters.Kalman(), seen, prior=prior)
estimate = ka.assimilate(model, ka.filters.ExactMoment(), seen, prior=prior)
print(hashlib.sha256(estimate["analysis_mean"].values.tobytes()).hexdigest())
"""


def test_the_bits_do_not_depend_on_what_the_process_compiled_before(tmp_path):
    """The two filters share helpers, which only Kalman inlines. The truth comes from the cache."""

    def run(turn, cache, program=TRIAD_BITS):
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
        return subprocess.check_output([sys.executable, "-c", program, turn], env=environment)

    run("", tmp_path / "one", TRIAD_BITS.partition("prior =")[0])
    shutil.copytree(tmp_path / "one", tmp_path / "other")
    assert run("first", tmp_path / "one") == run("second", tmp_path / "other")
