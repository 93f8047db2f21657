"""The compiled exact-moment filter on the triad, against the same mathematics in plain NumPy."""

import numpy as np
from measuring import best_seconds

import kalmanac as ka

CYCLES = 20_000


def forecast(m, mean, covariance, start, end):
    length, rate = end - start, m.gamma1
    decay = np.exp(-rate * length)
    memory = (1 - decay) / rate
    phase = m.slow_frequency * np.array([start, end])
    scale = m.slow_amplitude / (rate**2 + m.slow_frequency**2)
    sine, cosine = np.sin(phase), np.cos(phase)
    response = scale * (rate * sine - m.slow_frequency * cosine)
    integral = -scale * (rate * cosine / m.slow_frequency + sine)
    excess, slow = mean[0] - response[0], covariance[0, 0]
    fast, cross = mean[1] + 1j * mean[2], covariance[0, 1] + 1j * covariance[0, 2]
    pseudo = covariance[1, 1] - covariance[2, 2] + 2j * covariance[1, 2]

    spread = memory**2 * slow + m.sigma1**2 * (length - memory - rate * memory**2 / 2) / rate**2
    angle = m.omega0 / m.epsilon * length + m.a0 * (memory * excess + integral[1] - integral[0])
    turn = np.exp(-m.gamma2 * length - m.a0**2 * spread / 2 + 1j * angle)
    tilt, damping = 1j * m.a0 * memory * cross, np.exp(-2 * m.gamma2 * length)
    new = turn * (fast + tilt)
    link = m.a0 * memory * (decay * slow + m.sigma1**2 * memory / 2)
    cross = turn * decay * cross + 1j * link * new
    energy = damping * (covariance[1, 1] + covariance[2, 2] + abs(fast) ** 2)
    variance = energy + m.sigma2**2 * (1 - damping) / (2 * m.gamma2) - abs(new) ** 2
    pseudo = turn**2 * np.exp(-(m.a0**2) * spread) * (pseudo + (fast + 2 * tilt) ** 2) - new**2
    slow = decay**2 * slow + m.sigma1**2 * (1 - decay**2) / (2 * rate)
    return np.array([response[1] + decay * excess, new.real, new.imag]), np.array(
        [
            [slow, cross.real, cross.imag],
            [cross.real, (variance + pseudo.real) / 2, pseudo.imag / 2],
            [cross.imag, pseudo.imag / 2, (variance - pseudo.real) / 2],
        ]
    )


def plain_filter(model, observed):
    """Records what ours does: both means and variances, innovations and the likelihood."""
    operator, noise = observed["operator"].values, np.diag(observed["noise_variance"].values)
    mean, covariance, now, rows = np.zeros(3), 0.5 * np.eye(3), 0.0, []
    for time, value in zip(observed["time"].values, observed["value"].values, strict=True):
        before, spread = forecast(model, mean, covariance, now, time)
        innovation, expected = value - operator @ before, operator @ spread @ operator.T + noise
        inverse = np.linalg.inv(expected)
        gain = spread @ operator.T @ inverse
        kept = np.eye(3) - gain @ operator
        mean = before + gain @ innovation
        covariance = kept @ spread @ kept.T + gain @ noise @ gain.T
        misfit = np.linalg.slogdet(2 * np.pi * expected)[1] + innovation @ inverse @ innovation
        rows.append((mean, np.diag(covariance), before, np.diag(spread), innovation, -misfit / 2))
        now = time
    return np.array([row[0] for row in rows])


model = ka.models.SlowFastTriad()
observed = ka.observe(ka.simulate(model, interval=0.13, cycles=CYCLES), type=1, variance=0.1)
prior = ka.Prior(mean=0, variance=0.5, time=0)


def ours():
    return ka.assimilate(model, ka.filters.ExactMoment(), observed, prior=prior)["analysis_mean"]


difference = np.abs(ours().values - plain_filter(model, observed)).max()
compiled, plain = best_seconds(ours), best_seconds(lambda: plain_filter(model, observed), 3)
print(f"compiled {1e6 * compiled / CYCLES:.2f} µs a cycle, NumPy {1e6 * plain / CYCLES:.1f} µs")
print(f"{plain / compiled:.0f} times faster; the means differ by at most {difference:.0e}")
