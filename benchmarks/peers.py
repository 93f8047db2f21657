"""Kalmanac beside DAPPER and filterpy on the same observations.

Usage: python benchmarks/peers.py PEERS_PYTHON [WORD ...]

With words, only the cases whose title or group holds one of them run, and no chart is drawn.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from peer_cases import GROUPS
from scipy.stats import gmean

import kalmanac as ka
from kalmanac.registry import FILTERS, MODELS

HERE = Path(__file__).parent


def built(registry, settings):
    return registry[settings["name"]](**{k: v for k, v in settings.items() if k != "name"})


class Twins:
    """A case's truths, observations and priors, which both sides get."""

    def __init__(self, case):
        experiment, method = case.experiment, dict(case.experiment["filters"][case.label])
        method.pop("ensemble", None)  # the peer keeps no members either
        true_model = built(MODELS, experiment["model"])
        self.model = built(MODELS, method.pop("model")) if "model" in method else true_model
        self.filter, self.prior = built(FILTERS, method), experiment["prior"]
        observing = dict(experiment["observations"])
        self.interval, self.variance = observing.pop("interval"), observing["variance"]
        truths = [
            ka.simulate(true_model, interval=self.interval, cycles=case.cycles, seed=seed)
            for seed in range(case.truths)
        ]
        self.observed = [ka.observe(each, **observing, seed=i) for i, each in enumerate(truths)]
        self.states = np.array([truth["state"] for truth in truths])[..., : self.model.dimension]
        if "free_run" in self.prior:
            self.priors = [ka.Prior(**self.prior, time=0)] * case.truths
        else:
            means = np.random.default_rng(0).normal(
                self.states[:, 0], self.prior["variance"] ** 0.5
            )
            self.priors = [ka.Prior(mean=mean, **self.prior, time=0) for mean in means]

    def arrays(self):
        shared = {"states": self.states, "values": [each["value"] for each in self.observed]}
        if "free_run" not in self.prior:
            return shared | {
                "means": [prior.mean for prior in self.priors],
                "transition": getattr(self.model, "transition", 0),
                "noise": getattr(self.model, "noise_covariance", 0),
            }
        random, size = np.random.default_rng(0), self.model.dimension
        priors = [prior.for_model(self.model) for prior in self.priors]
        return shared | {
            "sites": [each["observed_component"] for each in self.observed],
            "members": [prior.sample(size, self.filter.members, random) for prior in priors],
        }

    def ours(self, truth, cycles=None):
        """Processor seconds, and each cycle's error of the analysis and of the smoother."""
        observed = self.observed[truth].isel(time=slice(cycles))
        began = time.process_time()
        estimate = ka.assimilate(self.model, self.filter, observed, prior=self.priors[truth])
        seconds, states = time.process_time() - began, self.states[truth, 1:][:cycles]
        means = [estimate.get(f"{kind}_mean", np.nan) for kind in ("analysis", "smoothed")]
        return seconds, [np.sqrt(np.mean((np.asarray(m) - states) ** 2, axis=1)) for m in means]


def in_turns(case, twins):
    """Each side's seconds and errors on each truth. Ours runs just before and after the peer."""
    described = {
        "model": twins.model.name,
        "step": twins.model.step,
        "interval": twins.interval,
        "variance": twins.variance,
        "prior_variance": twins.prior.get("variance"),
        "method": case.method,
        "settings": case.settings,
    }
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "given.npz"), Path(folder, "found.npy")
        np.savez(source, **twins.arrays())
        path = os.pathsep.join([str(Path(sys.argv[1]).absolute().parent), os.environ["PATH"]])
        with subprocess.Popen(
            [sys.argv[1], HERE / "peer_side.py", json.dumps(described), source, target],
            env=os.environ | {"DAPPER_DATA_ROOT": folder, "MPLBACKEND": "agg", "PATH": path},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as peer:
            twins.ours(0, cycles=3)  # compiles
            our_seconds, their_seconds, errors = [], [], []
            for truth in range(case.truths):
                before, error = twins.ours(truth)
                print(file=peer.stdin, flush=True)
                their_seconds.append(float(peer.stdout.readline()))
                our_seconds.append((before + twins.ours(truth)[0]) / 2)
                errors.append(error)
        return {"our": (our_seconds, np.array(errors)), "their": (their_seconds, np.load(target))}


def compare(case):
    """Medians over the truths. Ratios are taken truth by truth, as a machine's speed drifts."""
    row, sides = {"case": case.title}, in_turns(case, Twins(case))
    for side, (seconds, errors) in sides.items():
        row[f"{side} µs"] = 1e6 * np.median(seconds) / case.cycles
        scores = np.median(errors[..., case.burn_in :].mean(axis=2), axis=0)
        row[f"{side} error"], row[f"{side} smoothed"] = scores
    row["times faster"] = np.median(np.divide(sides["their"][0], sides["our"][0]))
    print(", ".join(f"{name}: {value}" for name, value in row.items()), file=sys.stderr)
    return row


def chart(tables):
    height = 1 + 0.22 * sum(map(len, tables.values()))
    figure = Figure(figsize=(7.5, height), layout="constrained")
    axes = figure.subplots()
    colours = ("#0072B2", "#56B4E9", "#E69F00")
    for (group, table), colour in zip(tables.items(), colours, strict=True):
        bars = axes.barh(
            table["case"], table["times faster"] - 1, left=1, color=colour, label=group
        )
        labels = [f"{ratio:,.{int(ratio < 10)}f}" for ratio in table["times faster"]]
        axes.bar_label(bars, labels, padding=3)
    axes.set(xscale="log", xlim=(1, 3000), xlabel="times faster per cycle, on one thread")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.margins(y=0.01)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(frameon=False, loc="outside upper center", ncols=3)
    figure.savefig(HERE.parent / "docs" / "images" / "speed.png", dpi=130)


def can_run(case):
    if case.experiment["model"]["name"] != "quasi_geostrophic" or shutil.which("gfortran"):
        return True
    print("The ocean is left out: DAPPER's needs gfortran, which is not installed.")
    return False


if __name__ == "__main__":
    os.environ["KALMANAC_THREADS"] = "1"
    words, tables = sys.argv[2:], {}
    for group, cases in GROUPS.items():
        chosen = [c for c in cases if not words or any(w in f"{group} {c.title}" for w in words)]
        if rows := [compare(case) for case in chosen if can_run(case)]:
            table = tables[group] = pd.DataFrame(rows).dropna(axis=1, how="all")
            print(f"Against {group}\n{table.round(3).to_string(index=False, na_rep='')}")
            print(f"Geometric mean: {gmean(table['times faster']):.0f}\n", flush=True)
    if not words:
        chart(tables)
