"""How the ensemble filters' time and memory grow with variables and with members."""

import tracemalloc

from measuring import best_seconds

import kalmanac as ka
from kalmanac.filters import EAKF, ETKF, LETKF, EnKF


def cost(method, size, cycles):
    """Seconds a cycle, set-up included, and the peak of allocated bytes, numba's included."""
    model = ka.models.Lorenz96(size=size)
    truth = ka.simulate(model, interval=0.05, cycles=cycles)
    observed = ka.observe(truth, variance=1)
    prior = ka.Prior(mean=truth["state"][0], variance=0.1, time=0)
    seconds = best_seconds(lambda: ka.assimilate(model, method, observed, prior=prior), 3)
    tracemalloc.start()
    estimate = ka.assimilate(model, method, observed, prior=prior)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ka.score(estimate, truth)["rmse"] < 0.5
    return seconds / cycles, peak


def report(name, unit, counts, costs):
    for count, (seconds, peak) in zip(counts, costs, strict=True):
        time, memory = (
            value / first * counts[0] / count
            for value, first in zip((seconds, peak), costs[0], strict=True)
        )
        print(
            f"{name:14} {count:6,} {unit}: {1e3 * seconds:7.3f} ms a cycle, {peak / 1e6:6.1f} MB; "
            f"against linear growth {time:.2f} and {memory:.2f}"
        )


for kind in (LETKF, EAKF):
    local = kind(members=10, inflation=1.08, rotate=True, half_width=7)
    sizes = (40, 400, 4000)
    report(local.name, "variables", sizes, [cost(local, size, 200) for size in sizes])
for kind, rotate in ((ETKF, True), (ETKF, False), (EAKF, True), (EnKF, False)):
    counts = (1000, 10_000)
    costs = [cost(kind(members=count, rotate=rotate), 40, 20) for count in counts]
    report(kind.name + " rotated" * rotate, "members", counts, costs)
