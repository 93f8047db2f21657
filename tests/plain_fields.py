"""One step of each field model in plain NumPy, for one state, from the papers' formulas."""

import numpy as np
from scipy.fft import dstn, idstn


def runge_kutta(tendency, x, h):
    a = tendency(x)
    b = tendency(x + h / 2 * a)
    c = tendency(x + h / 2 * b)
    return x + h / 6 * (a + 2 * b + 2 * c + tendency(x + h * c))


def kuramoto_sivashinsky(model, u, h):
    """With Kassam and Trefethen's means over a contour."""
    k = 2 * np.pi / model.length * np.arange(u.size // 2 + 1)
    k[-1] *= u.size % 2
    z = h * (k**2 - k**4)[:, None] + np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)
    q, f1, f2, f3 = (
        h * each.mean(axis=1).real
        for each in (
            (np.exp(z / 2) - 1) / z,
            (-4 - z + np.exp(z) * (4 - 3 * z + z**2)) / z**3,
            (2 + z + np.exp(z) * (z - 2)) / z**3,
            (-4 - 3 * z - z**2 + np.exp(z) * (4 - z)) / z**3,
        )
    )

    def g(v):
        return -0.5j * k * np.fft.rfft(np.fft.irfft(v, u.size) ** 2)

    e, v = np.exp(h * (k**2 - k**4) / 2), np.fft.rfft(u)
    a = e * v + q * g(v)
    b = e * v + q * g(a)
    c = e * a + q * (2 * g(b) - g(v))
    return np.fft.irfft(e**2 * v + f1 * g(v) + 2 * f2 * (g(a) + g(b)) + f3 * g(c), u.size)


def at(x, offset):
    return np.roll(x, -offset)


def _lorenz96(u, forcing):
    return (at(u, 1) - at(u, -2)) * at(u, -1) - u + forcing


def two_scale_lorenz96(model, state, h):
    b, c = model.amplitude_ratio, model.speed_ratio
    exchange = model.coupling * c / b

    def tendency(x):
        u, v = x[: model.size], x[model.size :]
        slow = _lorenz96(u, model.forcing) - exchange * v.reshape(u.size, -1).sum(axis=1)
        fast = c * b * (at(v, -1) - at(v, 2)) * at(v, 1) - c * v
        return np.append(slow, fast + exchange * u.repeat(model.fast_per_slow))

    return runge_kutta(tendency, state, h)


def truncated_lorenz96(model, state, h):
    closure = {
        "linear": lambda u: 0.74 + 0.82 * u,
        "wilks": lambda u: 0.262 + 1.45 * u - 0.0121 * u**2 - 0.00713 * u**3 + 0.000296 * u**4,
    }.get(model.closure) or np.polynomial.Polynomial(model.closure)
    return runge_kutta(lambda u: _lorenz96(u, model.forcing) - closure(u), state, h)


def lorenz2005(model, state, h):
    k, width, b = model.wave_width, model.filter_width, model.scale_ratio
    alpha = (3 * width**2 + 3) / (2 * width**3 + 4 * width)
    beta = (2 * width**2 + 1) / (width**4 + 2 * width**2)

    def total(term, reach, halved):
        ends = (term(-reach) + term(reach)) / 2
        return sum(map(term, range(-reach, reach + 1))) - halved * ends

    def bracket(p, q):
        return at(p, -1) * at(q, 1) - at(p, -2) * at(q, -1)

    def tendency(z):
        x = total(lambda i: (alpha - beta * abs(i)) * at(z, i), width, True)
        w = total(lambda i: at(x, i), k // 2, k % 2 == 0) / k
        large = total(lambda i: at(w, i - k) * at(x, i + k), k // 2, k % 2 == 0) / k
        y = z - x
        small = b**2 * bracket(y, y) + model.coupling * bracket(y, x)
        return large - at(w, -2 * k) * at(w, -k) + small - x - b * y + model.forcing

    return runge_kutta(tendency, state, h)


def quasi_geostrophic(model, state, h):
    """Runge-Kutta on q, with Arakawa's Jacobian as the mean of its three forms."""
    size, spacing = model.size, 1 / (model.size - 1)

    def walled(field):
        return np.pad(field[1:-1, 1:-1], 1)

    def d(field, axis):
        return (np.roll(field, -1, axis) - np.roll(field, 1, axis)) / (2 * spacing)

    def laplacian(field):
        around = sum(np.roll(field, shift, axis) for shift in (1, -1) for axis in (0, 1))
        return walled(around - 4 * field) / spacing**2

    def stream(q):
        each = (2 * np.cos(np.pi * np.arange(1, size - 1) * spacing) - 2) / spacing**2
        modes = dstn(q[1:-1, 1:-1], type=1) / (each + each[:, None] - model.froude)
        return np.pad(idstn(modes, type=1), 1)

    def tendency(q):
        p, (y, x) = stream(q), (0, 1)
        jacobian = d(p, x) * d(q, y) - d(p, y) * d(q, x)
        jacobian += d(p * d(q, y) - q * d(p, y), x) + d(q * d(p, x) - p * d(q, x), y)
        wind = model.wind * np.sin(2 * np.pi * spacing * np.arange(size))[:, None]
        friction = model.friction * laplacian(laplacian(laplacian(p)))
        return walled(-d(p, x) - model.rossby * jacobian / 3 - friction - wind)

    psi = walled(state.reshape(size, size))
    return stream(runge_kutta(tendency, laplacian(psi) - model.froude * psi, h)).ravel()
