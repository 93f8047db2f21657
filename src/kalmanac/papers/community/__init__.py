"""The benchmark cases that the field compares against, with the scores that DAPPER publishes."""

from kalmanac.report.paper import Paper

PAPER = Paper(
    name="community",
    title="Standard cases on Lorenz's models and Kuramoto-Sivashinsky",
    citation="Settings and scores from DAPPER 1.8.1 (P. N. Raanes and others, MIT licence), "
    "its setups sakov2012 and sakov2008; for Tables 3 and 4, from DAPPER 1.9.0",
    experiment_pages=True,
    notes=(
        "The score is the time mean of each cycle's RMS error, after the burn-in.",
        "DAPPER inflates anomalies after the analysis, and we the forecast covariance, so our "
        "factor is the square of theirs. In a nonlinear model the two then agree only nearly, and "
        "less so for a large factor. Its extended filter inflates per unit of time. Our "
        "half-width is 1.82 times its radius.",
        "DAPPER takes 3D-Var's climate from the truth that it estimates, and we from a free run.",
        "Our extended filter uses the exact tangent of the Runge-Kutta step, and DAPPER's an "
        "approximate one.",
    ),
)
