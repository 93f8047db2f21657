"""Linear Gaussian problems, and their answers by conditioning the joint Gaussian in 200 digits.

An infinite prior variance stands here as 1e80, and a variance below 1e-80 as zero.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import mpmath
import numpy as np
import xarray as xr

import kalmanac as ka

_precise = np.vectorize(mpmath.mpf, otypes=[object])


@dataclass
class Case:
    matrix: np.ndarray
    noise: np.ndarray
    offset: np.ndarray
    prior: ka.Prior
    times: np.ndarray  # whole numbers
    operators: np.ndarray  # (channel, component), or one for each row
    errors: np.ndarray  # the variances (time, channel), or a covariance if `correlated`
    correlated: bool
    values: np.ndarray
    inflation: float = 1.0

    def model(self):
        return ka.models.Linear(
            transition=self.matrix, noise_covariance=self.noise, offset=self.offset
        )

    def observations(self):
        first = ("time",) * (self.operators.ndim == 3)
        errors = (
            {"noise_covariance": (("channel", "other_channel"), self.errors)}
            if self.correlated
            else {"noise_variance": (("time", "channel"), self.errors)}
        )
        return xr.Dataset(
            {
                "value": (("time", "channel"), self.values),
                "operator": ((*first, "channel", "component"), self.operators),
                **errors,
            },
            {"time": self.times.astype(float)},
        )

    def in_units(self, of_state, of_channels):
        variance = np.multiply(self.prior.variance, of_state**2)
        return replace(
            self,
            matrix=self.matrix * of_state[:, None] / of_state,
            noise=self.noise * np.outer(of_state, of_state),
            offset=self.offset * of_state,
            prior=ka.Prior(
                mean=self.prior.mean * of_state, variance=variance, time=self.prior.time
            ),
            operators=self.operators * of_channels[:, None] / of_state,
            errors=self.errors
            * of_channels
            * (of_channels[:, None] if self.correlated else of_channels),
            values=self.values * of_channels,
        )


def random_case(seed, size, channels, *, exact=False, diffuse=False, cycles=6):
    """Its matrices hold quarters, so that whatever is singular is exactly so."""
    random = np.random.default_rng(seed)

    def quarters(*shape):
        return random.integers(-4, 5, shape) * (random.random(shape) < 0.8) / 4

    def root(rows, singular):
        return (
            quarters(rows, random.integers(rows + 1))
            if singular
            else np.hstack([quarters(rows, rows), np.eye(rows) / 2])
        )

    matrix, offset, noise_root = quarters(size, size), quarters(size), root(size, singular=True)
    if random.random() < 0.3:
        matrix = np.eye(size) + np.triu(matrix, 1)
    variance = random.choice([4.0, 1.0, *[0.0] * exact, *[np.inf] * 3 * diffuse], size)
    times = np.cumsum(random.choice([1, 1, 1, 2], cycles))
    prior = ka.Prior(mean=quarters(size), variance=variance, time=times[0] - random.integers(2))
    operators = quarters(*[cycles] * random.integers(2), channels, size)
    if channels > 1 and random.random() < 0.4:
        operators[..., -1, :] = operators[..., :-1, :].sum(axis=-2)
    correlated, error_root = random.random() < 0.4, root(channels, singular=exact)
    spreads = random.choice([0.5, 1.0, 2.0, *[0.0] * 4 * exact], (cycles, channels))

    state = prior.mean + np.sqrt(np.minimum(variance, 100)) * random.standard_normal(size)
    values = np.empty((cycles, channels))
    for k, steps in enumerate(np.diff(times, prepend=int(prior.time))):
        for _ in range(steps):
            kick = noise_root @ random.standard_normal(noise_root.shape[1])
            state = matrix @ state + offset + kick
        shape = error_root if correlated else np.diag(spreads[k])
        operator = operators[k] if operators.ndim == 3 else operators
        values[k] = operator @ state + shape @ random.standard_normal(shape.shape[1])
    gaps = random.random(values.shape) < 0.25
    values[gaps] = np.nan
    unsaid = gaps & (random.random(values.shape) < 0.5)
    spreads[unsaid] = np.nan
    if operators.ndim == 3:
        operators[unsaid] = np.nan
    errors = error_root @ error_root.T if correlated else spreads**2
    noise, inflation = noise_root @ noise_root.T, random.choice([1, 1, 1.25])
    return Case(
        matrix, noise, offset, prior, times, operators, errors, correlated, values, inflation
    )


@np.errstate(invalid="ignore")
@mpmath.workdps(200)
def conditioned(case):
    """What an estimate should hold, with `smooth`, `covariances` and `gain`."""
    channels, size, vague = case.values.shape[1], len(case.matrix), mpmath.mpf(10) ** 80
    matrix, noise, offset = map(_precise, (case.matrix, case.noise, case.offset))
    # The current row's errors, its state, and then the states of the earlier rows.
    error, state = slice(channels), slice(channels, channels + size)
    mean, joint = _precise(np.zeros(state.stop)), _precise(np.zeros((state.stop, state.stop)))
    mean[state], first = _precise(case.prior.mean_vector(size)), case.prior.covariance_matrix(size)
    joint[state, state] = np.where(np.isinf(first), vague, _precise(first))
    found = {}

    def note(**values):
        for name, value in values.items():
            found.setdefault(name, []).append(np.array(value, dtype=float))

    for k, steps in enumerate(np.diff(case.times, prepend=int(case.prior.time))):
        if k:
            order = np.r_[: state.stop, channels : len(mean)]
            mean, joint = mean[order], joint[np.ix_(order, order)]
        for _ in range(steps):
            mean[state], joint[state] = matrix @ mean[state] + offset, matrix @ joint[state]
            joint[:, state] = joint[:, state] @ matrix.T
            joint[state, state] += noise
        joint[state, state] *= case.inflation if steps else 1
        errors = case.errors if case.correlated else np.diag(case.errors[k])
        mean[error] = joint[error] = joint[:, error] = mpmath.mpf(0)
        joint[error, error] = _precise(np.nan_to_num(errors))
        operator = case.operators[k] if case.operators.ndim == 3 else case.operators
        rows, head = _precise(np.hstack([np.eye(channels), operator])), slice(state.stop)
        note(
            forecast_mean=mean[state],
            forecast_covariance=joint[state, state],
            innovation=case.values[k] - rows @ mean[head],
            innovation_variance=(rows @ joint[head, head] @ rows.T).diagonal()
            + 0 * errors.diagonal(),
        )
        likelihood, gains = 0, _precise(np.zeros((state.stop, channels)))
        for channel in np.flatnonzero(~np.isnan(case.values[k])):
            row = rows[channel]
            cross = joint[:, head] @ row
            variance, innovation = row @ cross[head], case.values[k, channel] - row @ mean[head]
            if variance > 1 / vague:
                gain = cross / variance
                mean, joint = mean + gain * innovation, joint - np.outer(gain, cross)
                gains += np.outer(gain[head], np.eye(channels)[channel] - row @ gains)
                spread = variance / vague if variance > 1e40 else variance
                likelihood -= (mpmath.log(2 * mpmath.pi * spread) + innovation**2 / variance) / 2
        note(
            analysis_mean=mean[state],
            analysis_covariance=joint[state, state],
            log_likelihood=likelihood,
            gain=gains[state],
        )
    for last in range(len(mean), channels, -size):
        part = slice(last - size, last)
        note(smoothed_mean=mean[part], smoothed_covariance=joint[part, part])
    answers = {name: np.array(values) for name, values in found.items()}
    answers = {
        name: np.where(abs(x) > 1e40, np.copysign(np.inf, x), x) for name, x in answers.items()
    }
    for stage in ("forecast", "analysis", "smoothed"):
        answers[f"{stage}_variance"] = answers[f"{stage}_covariance"].diagonal(0, 1, 2)
    return answers


def _are_stand_ins(name, answers, mixed_units):
    """What is said of unknown components is the limit of a large variance only in like units.

    The covariance of two of them means nothing in any.
    """
    stage, _, moment = {"gain": "analysis_gain", "innovation": "innovation_mean"}.get(
        name, name
    ).partition("_")
    if moment not in ("mean", "covariance", "gain"):
        return False
    unknown = np.isinf(answers[f"{stage}_variance"])
    if moment == "covariance":
        return (np.logical_or if mixed_units else np.logical_and)(
            unknown[:, None], unknown[:, :, None]
        )
    return mixed_units & (unknown if moment == "mean" else unknown[:, :, None])


def assert_right(estimate, answers, of_state=1.0, of_channels=1.0, within=1e-7):
    """Errors are judged in each component's and channel's own unit."""
    state, channel = np.atleast_1d(of_state), np.atleast_1d(of_channels)
    units = {
        "mean": state,
        "variance": state**2,
        "covariance": np.outer(state, state),
        "gain": state[:, None] / channel,
        "innovation": channel,
        "innovation_variance": channel**2,
    }
    assert not estimate["diverged"]
    for name, right in answers.items():
        unit, found = units.get(name, units.get(name.split("_")[-1], 1)), estimate[name].values
        found = np.where(_are_stand_ins(name, answers, (state != 1).any()), right, found)
        np.testing.assert_allclose(found / unit, right / unit, within, within, err_msg=name)
        assert not (name.endswith("_variance") and (found < 0).any())


def in_pieces(model, method, observations, prior, cuts):
    """The estimates of the rows between the cuts, each resumed from the one before."""
    pieces = []
    for first, last in pairwise([0, *sorted(cuts), None]):
        start = {"resume": pieces[-1]} if pieces else {"prior": prior}
        rows = observations.isel(time=slice(first, last))
        pieces.append(ka.assimilate(model, method, rows, **start))
    return pieces


def assert_pieces_make(whole, pieces, within=1e-9):
    """A piece is smoothed by its own rows, so only the last has the undivided run's smoothing."""
    for piece in pieces:
        for name, values in piece.data_vars.items():
            if "time" in values.dims and (piece is pieces[-1] or "smoothed" not in name):
                right = whole[name].sel(time=piece["time"])
                np.testing.assert_allclose(values, right, within, within, err_msg=name)
