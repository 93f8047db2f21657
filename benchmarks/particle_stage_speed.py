"""The blended filter's particle stage against plain NumPy, and its cycle against particles."""

import time
import timeit
from functools import partial

import numpy as np
from measuring import best_seconds

import kalmanac as ka
from kalmanac.closures.particle_loops import Loops
from kalmanac.closures.particle_stage import Cloud, move_particles, take_particles

random = np.random.default_rng(0)
particles, linear = random.standard_normal((5, 10_000)), random.standard_normal((5, 5))
exchange, upper = random.standard_normal((5, 5, 5)), np.triu_indices(5)
tensor = exchange - exchange.transpose(1, 0, 2)  # which conserves energy
of_pairs = (tensor + tensor.transpose(0, 2, 1) * (1 - np.eye(5)))[:, *upper]
drift = of_pairs @ (particles @ particles.T)[upper] / particles.shape[1]
coefficients = np.column_stack([-drift, linear, of_pairs])
cloud = Cloud.blank(5, 10_000, Loops.of(5, stirred=False))
take_particles(cloud, particles)


def plain():
    """Equation 10 and the moments that equation 11 needs, as they are written."""
    products = particles[:, None] * particles[None]
    covariance = products.mean(axis=2)
    third = np.einsum("mnq,kq->mnk", products, particles) / particles.shape[1]
    quadratic = np.einsum("imn,mnq->iq", tensor, products - covariance[..., None])
    return linear @ particles + quadratic, third


def with_blas():
    """The same, tuned by hand: distinct pairs only, and matrix products."""
    products = particles[upper[0]] * particles[upper[1]]
    third = products @ particles.T / particles.shape[1]
    centred = products - products.mean(axis=1, keepdims=True)
    return linear @ particles + of_pairs @ centred, third


ours = best_seconds(lambda: move_particles(cloud, 0, coefficients), 200)
print(f"one stage of 10,000 particles: {1e3 * ours:.3f} ms")
for name, statement in (("plain NumPy", plain), ("hand-tuned NumPy", with_blas)):
    assert np.allclose(cloud.first_trial - particles, statement()[0])
    print(f"  {best_seconds(statement, 50) / ours:.1f} times faster than {name}")

model = ka.models.Lorenz96(step=0.025)
truth = ka.simulate(model, interval=0.25, cycles=20)
observed = ka.observe(truth, stride=4, variance=0.01)
prior = ka.Prior(mean=truth["state"][0], variance=0.09, time=0)
for count in (10_000, 40_000):
    method = ka.filters.Blended(particles=count)
    run = partial(ka.assimilate, model, method, observed, prior=prior)
    seconds = min(timeit.repeat(run, timer=time.process_time, number=1, repeat=5)) / 20
    print(f"MQG-DO at F = 8, {count:,} particles: {1e3 * seconds:.1f} ms a cycle")
