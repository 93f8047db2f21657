"""The settings that make the experiments of config.yaml this paper's."""

from dataclasses import replace

from kalmanac.report.paper import Design

_EULER = {"filter.model.scheme": "euler"}

SITES = Design(
    "unstable_scheme_sites",
    {
        "model.name": "convection_diffusion",
        "observations.variance": 0.0025,
        "prior.mean": 0,
        "prior.variance": 1,
        "prior.time": 0,
        "duration": 100,
    },
    {
        "Kalman": _EULER | {"filter.name": "kalman"},
        "first": _EULER | {"filter.name": "unstable_kalman"},
        "second": _EULER | {"filter.name": "split_kalman"},
    },
    (
        "model.sigma0",
        # The paper gives no size for its pulse, which has decayed by the time that is scored.
        "model.pulse_height",
        "model.pulse_width",
        "observations.sites",
        "observations.interval",
        "burn_in",
        "filter.eigenvalues",
    ),
    replicates=100,
)
# The rows of Table 1 are no full product of settings, so they take four experiments.
ROWS = (
    SITES,
    *(
        replace(SITES, experiment=f"unstable_scheme_{name}")
        for name in ("strong", "frequent", "rare")
    ),
)
FIELDS = replace(SITES, experiment="unstable_scheme_fields", replicates=1)
FIRST = replace(SITES, experiment="unstable_scheme_first_estimator", replicates=20)
SECOND = replace(FIRST, experiment="unstable_scheme_second_estimator")
