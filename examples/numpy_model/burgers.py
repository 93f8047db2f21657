"""A model of your own in plain NumPy, with an FFT, which numba cannot compile."""

import numpy as np

import kalmanac as ka

POINTS = 64
X = 2 * np.pi * np.arange(POINTS) / POINTS
WAVENUMBERS = np.arange(POINTS // 2 + 1)[:, None]  # a column, so that it multiplies every member


class Burgers(ka.models.DifferentialEquation, ka.models.Gridded):
    """Waves on a ring that a travelling force drives and that steepen into fronts.

    u_t = -u u_x + viscosity u_xx + push sin(2 (x - t)), with derivatives by Fourier transform.
    """

    start = np.sin(X)
    whole_ensemble = True  # `state` is then (component, member), and one call moves all members

    viscosity: float = 0.1
    push: float = 0.6

    def tendency(self, state, time):
        # Space is axis 0. A transform along the members would be refused.
        flux = np.fft.rfft(state**2 / 2, axis=0)
        modes = np.fft.rfft(state, axis=0)
        change = -1j * WAVENUMBERS * flux - self.viscosity * WAVENUMBERS**2 * modes
        force = self.push * np.sin(2 * (X[:, None] - time))
        return np.fft.irfft(change, POINTS, axis=0) + force

    def grids(self):
        """With `Gridded`, filters can localise, and the pictures show space against time."""
        return [ka.models.Grid(shape=[POINTS], periodic=True, spacing=X[1], name="u")]
