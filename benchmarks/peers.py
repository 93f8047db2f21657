"""Kalmanac beside DAPPER and filterpy on the same observations: python peers.py PEERS_PYTHON."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import gmean

import kalmanac as ka
from kalmanac.papers.community.designs import LORENZ63, LORENZ96
from kalmanac.registry import FILTERS, MODELS

HERE = Path(__file__).parent
TRUTHS = 9


def dapper_cases():
    """The community cases, in the settings that are compared with DAPPER's published scores."""
    for design in (LORENZ63, LORENZ96):
        shared = design.settings
        model = MODELS[shared["model.name"]]()
        for label, keys in list(design.filters.items())[2:]:
            settings = {key.removeprefix("filter."): value for key, value in keys.items()}
            yield f"{model.name} {label}", model, FILTERS[settings.pop("name")](**settings), shared


def filterpy_cases():
    shared = {"observations.interval": 1, "observations.variance": 1, "prior.variance": 1}
    for size, cycles in ((3, 20_000), (40, 2000)):
        turn, root = np.random.default_rng(size).standard_normal((2, size, size))
        model = ka.models.Linear(
            transition=0.95 * np.linalg.qr(turn)[0], noise_covariance=root @ root.T / size
        )
        lengths = {"cycles": cycles, "burn_in": 100}
        yield f"linear Kalman, {size} variables", model, ka.filters.Kalman(), shared | lengths


def ours(model, filter, observed, prior):
    began = time.process_time()
    estimate = ka.assimilate(model, filter, observed, prior=prior)
    return time.process_time() - began, estimate["analysis_mean"].values


def in_turns(case, model, filter, observed, priors):
    """Each side's seconds and means on each truth. Ours runs just before and after the peer."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "given.npz"), Path(folder, "found.npy")
        np.savez(
            source,
            means=[prior.mean for prior in priors],
            variance=priors[0].variance,
            values=[each["value"] for each in observed],
            transition=getattr(model, "transition", 0),
            noise=getattr(model, "noise_covariance", 0),
        )
        with subprocess.Popen(
            [sys.argv[1], HERE / "peer_side.py", case, source, target],
            env=os.environ | {"DAPPER_DATA_ROOT": folder, "MPLBACKEND": "agg"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as peer:
            ours(model, filter, observed[0], priors[0])  # compiles
            our_seconds, their_seconds, means = [], [], []
            for pair in zip(observed, priors, strict=True):
                before, mean = ours(model, filter, *pair)
                print(file=peer.stdin, flush=True)
                their_seconds.append(float(peer.stdout.readline()))
                our_seconds.append((before + ours(model, filter, *pair)[0]) / 2)
                means.append(mean)
        return {"our": (our_seconds, means), "their": (their_seconds, np.load(target))}


def compare(case, model, filter, shared):
    """Medians over the truths. Ratios are taken truth by truth, as a machine's speed drifts."""
    cycles, spread = shared["cycles"], shared["prior.variance"]
    truths = [
        ka.simulate(model, interval=shared["observations.interval"], cycles=cycles, seed=seed)
        for seed in range(TRUTHS)
    ]
    observed = [
        ka.observe(truth, variance=shared["observations.variance"], seed=seed)
        for seed, truth in enumerate(truths)
    ]
    states = np.array([truth["state"] for truth in truths])
    starts = np.random.default_rng(0).normal(states[:, 0], np.sqrt(spread))
    priors = [ka.Prior(mean=start, variance=spread, time=0) for start in starts]
    row, sides = (
        {"case": case.replace("lorenz", "Lorenz-")},
        in_turns(case, model, filter, observed, priors),
    )
    for side, (seconds, means) in sides.items():
        errors = np.sqrt(((means - states[:, 1:]) ** 2).mean(axis=2))[:, shared["burn_in"] :]
        row[f"{side} µs"] = 1e6 * np.median(seconds) / cycles
        row[f"{side} error"] = np.median(errors.mean(axis=1))
    return row | {"times faster": np.median(np.divide(sides["their"][0], sides["our"][0]))}


def chart(tables):
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    for (peer, table), colour in zip(tables.items(), ("#0072B2", "#E69F00"), strict=True):
        bars = axes.barh(table["case"], table["times faster"] - 1, left=1, color=colour, label=peer)
        labels = [f"{ratio:,.{int(ratio < 10)}f}" for ratio in table["times faster"]]
        axes.bar_label(bars, labels, padding=3)
    axes.set(xscale="log", xlim=(1, 3000), xlabel="times faster per cycle, on one thread")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(title="against", frameon=False, loc="lower right")
    figure.savefig(HERE.parent / "docs" / "images" / "speed.png", dpi=130)


tables = {
    peer: pd.DataFrame([compare(*case) for case in cases])
    for peer, cases in (("DAPPER", dapper_cases()), ("filterpy", filterpy_cases()))
}
for peer, table in tables.items():
    print(f"Against {peer}\n{table.round(3).to_string(index=False)}")
print(f"Geometric mean against DAPPER: {gmean(tables['DAPPER']['times faster']):.0f}")
chart(tables)
