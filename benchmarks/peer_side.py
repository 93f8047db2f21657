"""DAPPER or filterpy, in their own environment, for peers.py: one truth for each line of input."""

import contextlib
import json
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path

import numpy as np

# DAPPER's own set-up of each model, by our name for it.
SETUPS = {
    "lorenz63": ("Lorenz63.sakov2012", "HMM"),
    "lorenz96": ("Lorenz96.sakov2008", "HMM"),
    "kuramoto_sivashinsky": ("KS.bocquet2019", "HMM"),
    "two_scale_lorenz96": ("LorenzUV.wilks05", "HMM_full"),
    "truncated_lorenz96": ("LorenzUV.wilks05", "HMM_trunc"),
}
OCEAN_SOURCES = ("utils", "parameters", "helmholtz", "calc", "qgflux", "qgstep", "interface")


def dapper_run(case, given):
    import dapper
    import dapper.da_methods
    import dapper.mods as modelling
    import dapper.tools.progressbar

    dapper.tools.progressbar.disable_progbar = True
    dapper.rc.comps.error_only = True
    dapper.set_seed(1)
    method = getattr(dapper.da_methods, case["method"])(**case["settings"])
    for truth, (states, values) in enumerate(zip(given["states"], given["values"], strict=True)):
        if case["model"] == "quasi_geostrophic":
            dynamics, observing = ocean(given["sites"][truth], case["variance"])
            step = float(case["interval"])  # its Fortran takes the steps between
            start = modelling.RV(M=dynamics.M, func=lambda _, i=truth: given["members"][i].T.copy())
        else:
            module, name = SETUPS[case["model"]]
            setup = getattr(import_module(f"dapper.mods.{module}"), name)
            dynamics, observing, step = setup.Dyn, setup.Obs(0), case["step"]
            observing.noise = modelling.GaussRV(C=case["variance"], M=observing.M)
            start = modelling.GaussRV(mu=given["means"][truth], C=case["prior_variance"])
        steps = round(case["interval"] / step)
        times = modelling.Chronology(step, dko=steps, Ko=len(values) - 1, BurnIn=0)
        setting = modelling.HiddenMarkovModel(dynamics, observing, times, start)
        # It wants a truth at every step, and scores only those at the observations' times.
        path = states[-(-np.arange(times.K + 1) // steps)]
        began = time.process_time()
        method.assimilate(setting, path, values, liveplots=False)
        seconds, errors = time.process_time() - began, method.stats.err
        smoothed = getattr(errors, "s", np.full_like(errors.a, np.nan))
        yield seconds, [np.sqrt(np.mean(each**2, axis=1)) for each in (errors.a, smoothed)]


def ocean(sites, variance):
    """On one thread, and with blocks of 4 by 4 points, which is faster than DAPPER's own 2 by 2."""
    import dapper
    import dapper.mods as modelling
    from dapper.tools.localization import nd_Id_localization

    folder = Path(modelling.__file__).parent / "QG" / "f90"
    if not list(folder.glob("py_mod.*")):
        sources = [f"{name}.f90" for name in OCEAN_SOURCES]
        command = [sys.executable, "-m", "numpy.f2py", "-c", *sources, "-m", "py_mod"]
        subprocess.run(command, cwd=folder, check=True, stdout=sys.stderr)
    (dapper.rc.dirs.samples / "QG_samples.npz").touch()  # or importing would make a long free run
    from dapper.mods.QG import model_config, shape

    def observing(cycle):
        here = sites[min(cycle, len(sites) - 1)]
        return modelling.Operator(
            M=here.size,
            model=lambda states: states[..., here],
            noise=variance,
            localizer=nd_Id_localization(shape, (4, 4), here, periodic=False),
        )

    model = model_config("benchmark", {}, mp=False)
    return modelling.Operator(M=int(np.prod(shape)), model=model.step, noise=0), observing


def filterpy_run(case, given):
    from filterpy.kalman import KalmanFilter

    for mean, states, values in zip(given["means"], given["states"], given["values"], strict=True):
        peer, means = KalmanFilter(mean.size, mean.size), np.empty_like(values)
        peer.x, peer.P = mean.copy(), case["prior_variance"] * np.eye(mean.size)
        peer.F, peer.Q, peer.H = given["transition"], given["noise"], np.eye(mean.size)
        began = time.process_time()
        for cycle, value in enumerate(values):
            peer.predict()
            peer.update(value)
            means[cycle] = peer.x
        seconds, errors = time.process_time() - began, means - states[1:]
        yield seconds, [np.sqrt(np.mean(errors**2, axis=1)), np.full(len(values), np.nan)]


if __name__ == "__main__":
    case, source, target = json.loads(sys.argv[1]), *sys.argv[2:]
    run = filterpy_run if case["model"] == "linear" else dapper_run
    runs, found = run(case, dict(np.load(source))), []
    for _ in sys.stdin:
        with contextlib.redirect_stdout(None):
            seconds, errors = next(runs)
        found.append(errors)
        print(seconds, flush=True)
    np.save(target, found)
