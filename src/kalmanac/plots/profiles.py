"""The profile likelihoods of a fit."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from kalmanac.core.errors import InputError
from kalmanac.fitting.scales import CONFIDENCE_DROP
from kalmanac.plots import style


@style.applied
def profile(fits: xr.Dataset | Mapping[str, xr.Dataset]) -> Figure:
    """Draw the profile likelihood of each setting of a fit.

    The curve is the highest log-likelihood at each of the setting's values, less the fit's own.
    The 95% confidence interval is where it lies above the dotted line.

    Parameters
    ----------
    fits : xarray.Dataset, or a mapping of labels to them
        Results of `fit`.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each fitted key.

    Examples
    --------
    >>> model = ka.models.Linear(transition=[[0.9]], noise_covariance=[[1]])
    >>> seen = ka.observe(ka.simulate(model, interval=1, cycles=200), variance=2)
    >>> prior, bounds = ka.Prior(mean=0, variance=5), {"observations.variance": [0.01, 100]}
    >>> fit = ka.fit(model, ka.filters.Kalman(), seen, prior=prior, bounds=bounds)
    >>> ka.plots.profile(fit).axes[0].get_xlabel()
    'observations.variance'
    """
    labelled = {"profile likelihood": fits} if isinstance(fits, xr.Dataset) else dict(fits)
    if not labelled or any(
        "profile_value" not in fit or "replicate" in fit.dims for fit in labelled.values()
    ):
        raise InputError("should be results of 'fit', of one replicate each", "fits")
    keys = list(dict.fromkeys(str(key) for fit in labelled.values() for key in fit["key"].values))
    columns = len(keys) if len(keys) < 4 else 2 if len(keys) == 4 else 3
    drawn, axes = style.panels(-(-len(keys) // columns), columns, height=2.1, sharey=True)
    for key, panel in zip(keys, axes.flat, strict=False):
        own = {label: fit.sel(key=key) for label, fit in labelled.items() if key in fit["key"]}
        _draw_key(panel, own, list(labelled))
        panel.set_xlabel(style.literal(textwrap.fill(key, 110 // columns)))
    for panel in axes.flat[len(keys) :]:
        panel.remove()
    for panel in axes[:, 0]:
        panel.set(ylabel="log-likelihood, less the fit's", ylim=(-3.6, 0.3))
    return style.finish(drawn, axes.ravel()[: len(keys)])


def _draw_key(panel: Any, fits: dict[str, xr.Dataset], labels: list[str]) -> None:
    every = np.concatenate([fit["profile_value"].to_numpy() for fit in fits.values()])
    every = every[np.isfinite(every)]
    is_positive = every.size and all(fit["lower_bound"] > 0 for fit in fits.values())
    is_logarithmic = bool(is_positive and every.max() > 30 * every.min())
    panel.set_xscale("log" if is_logarithmic else "linear")
    if not is_logarithmic:
        panel.locator_params(axis="x", nbins=5)
        panel.ticklabel_format(axis="x", scilimits=(-3, 5), useMathText=True)
    for label, fit in fits.items():
        look = style.line(labels.index(label))
        values, first = np.unique(fit["profile_value"].dropna("point"), return_index=True)
        heights = fit["profile_log_likelihood"].to_numpy()[first]
        if values.size > 1:
            # A random filter's profile is a mean over several seeds, and has its own top.
            drops = heights - heights[np.argmin(abs(values - fit["value"].item()))]
            curve = _through(values, drops, is_logarithmic)
            panel.plot(*curve, **look, label=style.literal(label))
            panel.plot(values, drops, ".", ms=3, color=look["color"])
        panel.plot(fit["value"], 0, "o", ms=5, color=look["color"], clip_on=False)
    panel.axhline(-CONFIDENCE_DROP, **style.GUIDE, label="limit of the 95% interval")
    low, high = panel.get_xlim()
    for bound in {
        fit[f"{side}_bound"].item() for fit in fits.values() for side in ("lower", "upper")
    }:
        if low <= bound <= high:
            panel.axvline(bound, color=style.GREY, lw=2, alpha=0.5, zorder=0, label="bound")
    panel.margins(x=0.04)
    panel.set_title(", ".join(dict.fromkeys(filter(None, map(_caveat, fits.values())))))


def _through(values: Any, drops: Any, is_logarithmic: bool) -> tuple[Any, Any]:
    """A curve through the points that is exact for a parabola, and never overshoots."""
    from scipy.interpolate import PchipInterpolator  # slow to import

    across = np.log(values) if is_logarithmic else values
    fine = np.concatenate(np.linspace(across[:-1], across[1:], 12, axis=1))
    depths = drops.max() - drops
    roots = np.sign(np.arange(drops.size) - np.argmax(drops)) * np.sqrt(depths)
    curve = drops.max() - PchipInterpolator(across, roots)(fine) ** 2
    return np.exp(fine) if is_logarithmic else fine, curve


def _caveat(fit: xr.Dataset) -> str:
    if not fit["converged"]:
        return "not converged"
    if not fit["identifiable"]:
        return "not identifiable"
    if fit["on_bound"]:
        return "on its bound"
    return "no profile" if fit["profile_value"].isnull().all() else ""
