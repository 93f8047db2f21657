"""DAPPER or filterpy, in their own environment, for peers.py: one truth for each line of input."""

import contextlib
import sys
import time

import numpy as np


def dapper_run(case, given):
    import dapper
    import dapper.da_methods as methods
    import dapper.tools.progressbar
    from dapper.mods import GaussRV
    from dapper.mods.Lorenz63.sakov2012 import HMM as LORENZ63
    from dapper.mods.Lorenz96.sakov2008 import HMM as LORENZ96

    dapper.tools.progressbar.disable_progbar = True
    dapper.rc.comps["error_only"] = True
    method = {
        "lorenz63 extended Kalman": methods.ExtKF(infl=180),
        "lorenz63 ETKF, 10 members": methods.EnKF("Sqrt", N=10, infl=1.02, rot=True),
        "lorenz63 800 particles": methods.PartFilt(N=800, reg=0.9, NER=0.2),
        "lorenz96 extended Kalman": methods.ExtKF(infl=10),
        "lorenz96 ETKF, 24 members": methods.EnKF("Sqrt", N=24, infl=1.013, rot=True),
        "lorenz96 EnKF, 40 members": methods.EnKF("PertObs", N=40, infl=1.06),
        "lorenz96 LETKF, 7 members": methods.LETKF(N=7, rot=True, infl=1.04, loc_rad=4),
        "lorenz96 EAKF, 7 members": methods.SL_EAKF(N=7, rot=True, infl=1.07, loc_rad=6),
    }[case]
    setting = LORENZ63 if case.startswith("lorenz63") else LORENZ96
    setting.tseq.BurnIn = 0
    setting.tseq.Ko = given["values"].shape[1] - 1
    dapper.set_seed(1)
    for mean, values in zip(given["means"], given["values"], strict=True):
        setting.X0 = GaussRV(mu=mean, C=float(given["variance"]))
        # DAPPER insists on a truth. Against zero, the error that it records is the mean itself.
        zero = np.zeros((setting.tseq.K + 1, mean.size))
        began = time.process_time()
        method.assimilate(setting, zero, values, liveplots=False)
        yield time.process_time() - began, np.array(method.stats.err.a)


def filterpy_run(case, given):
    from filterpy.kalman import KalmanFilter

    for mean, values in zip(given["means"], given["values"], strict=True):
        peer, means = KalmanFilter(mean.size, mean.size), np.empty_like(values)
        peer.x, peer.P = mean.copy(), given["variance"] * np.eye(mean.size)
        peer.F, peer.Q, peer.H = given["transition"], given["noise"], np.eye(mean.size)
        began = time.process_time()
        for cycle, value in enumerate(values):
            peer.predict()
            peer.update(value)
            means[cycle] = peer.x
        yield time.process_time() - began, means


if __name__ == "__main__":
    case, source, target = sys.argv[1:]
    run = filterpy_run if case.startswith("linear") else dapper_run
    runs, means = run(case, dict(np.load(source))), []
    for _ in sys.stdin:
        with contextlib.redirect_stdout(None):
            seconds, mean = next(runs)
        means.append(mean)
        print(seconds, flush=True)
    np.save(target, means)
