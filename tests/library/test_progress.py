"""Long calls show a bar to whoever is watching, and stop at Ctrl-C."""

import signal
import sys

import numpy as np
import pytest

import kalmanac as ka
from kalmanac.core import progress

MODEL, PRIOR = ka.models.Lorenz63(), ka.Prior(mean=[1, 1, 20], variance=1, time=0)
METHODS = [ka.filters.ExtendedKalman(inflation=2), ka.filters.ETKF(members=10)]


def observed(times):
    return ka.read_observations(np.ones((len(times), 3)), time=np.array(times, float), variance=2)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_ctrl_c_stops_a_run_in_the_middle_of_one_long_gap(method):
    """Left alone, these 9e9 steps would take a quarter of an hour."""
    before = ka.assimilate(MODEL, method, observed([0.5, 1]), prior=PRIOR)  # which compiles
    earlier = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.3)
        with pytest.raises(KeyboardInterrupt):
            ka.assimilate(ka.models.Lorenz63(rho=0.5), method, observed([9e7]), prior=PRIOR)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, earlier)
    assert before.identical(ka.assimilate(MODEL, method, observed([0.5, 1]), prior=PRIOR))


@pytest.mark.parametrize("watched", [True, False])
def test_the_bar_is_drawn_only_for_a_terminal(watched, monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: watched)
    ka.assimilate(MODEL, METHODS[0], observed(0.1 * np.arange(1, 301)), prior=PRIOR)
    drawn = capsys.readouterr().err
    assert ("extended_kalman" in drawn and "/300" in drawn) if watched else not drawn


def test_an_outer_bar_silences_the_cycles(monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress.showing("Fitting", "runs") as report:
        ka.assimilate(MODEL, METHODS[0], observed([0.5, 1]), prior=PRIOR)
        report(1, 4)
    drawn = capsys.readouterr().err
    assert "1/4" in drawn
    assert "cycles" not in drawn
