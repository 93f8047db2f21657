"""Processor time a cycle of the closure filters, at the settings of the 2014 paper's experiments.

Give the `src` folders of other versions as arguments, and they take turns with this one.
"""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

ROUNDS = 5
# Forcing: the step, the interval, the noise's variance, the extra damping and QG-DO's inflation.
REGIMES = {
    5: (0.05, 1, 2, 0.3, 1.1),
    8: (0.025, 0.25, 0.01, 0.1, 1.3),
    16: (0.0125, 0.1, 0.01, 0.1, 1.3),
}
CYCLES = {"MQG": 200, "QG-DO": 50, "MQG-DO": 50}


def use(source):
    sys.path.insert(0, str(source))


def milliseconds_a_cycle(name, forcing, cycles):
    """Through `ka.assimilate`, set-up included."""
    import kalmanac as ka

    step, interval, variance, damping, inflation = REGIMES[forcing]
    method = {
        "MQG": ka.filters.MQG(extra_damping=damping),
        "QG-DO": ka.filters.Blended(closure="qg", realizability="weighted", inflation=inflation),
        "MQG-DO": ka.filters.Blended(realizability="weighted", extra_damping=damping),
    }[name]
    model = ka.models.Lorenz96(forcing=forcing, step=step)
    truth = ka.simulate(model, interval=interval, cycles=cycles)
    observed = ka.observe(truth, stride=4, variance=variance)
    prior = ka.Prior(mean=truth["state"][0], variance=0.09, time=0)
    began = time.process_time()
    estimate = ka.assimilate(model, method, observed, prior=prior)
    spent = time.process_time() - began
    assert not estimate["diverged"], "a run that stops early cannot be timed"
    return 1e3 * spent / cycles


def main():
    sources = [Path(__file__).parents[1] / "src", *sys.argv[1:]]
    context = multiprocessing.get_context("spawn")
    workers = [ProcessPoolExecutor(1, context, use, (source,)) for source in sources]

    def turns(*case):
        return [worker.submit(milliseconds_a_cycle, *case).result() for worker in workers]

    print(f"Medians of {ROUNDS} turns, for", *sources)
    for name, cycles in CYCLES.items():
        for forcing in REGIMES:
            turns(name, forcing, 2)  # compiles and calibrates
            ours, *others = zip(*(turns(name, forcing, cycles) for _ in range(ROUNDS)), strict=True)
            line = f"{name}, F = {forcing}: {median(ours):.2f} ms"
            for times in others:
                ratio = median(theirs / own for theirs, own in zip(times, ours, strict=True))
                line += f"; {median(times):.2f} ms, {ratio:.1f} times as long"
            print(line, flush=True)


if __name__ == "__main__":
    main()
