"""What the paper's text says, in our words, and whether our results bear it out."""

from operator import itemgetter

import numpy as np

from kalmanac.papers.unstable_scheme.designs import FIELDS, FIRST, ROWS, SECOND
from kalmanac.papers.unstable_scheme.measures import prediction_ratio, relative_error, table_runs
from kalmanac.papers.unstable_scheme.studies import off_line
from kalmanac.report.paper import claim
from kalmanac.report.results import Arrays, NotComparableError, Runs
from kalmanac.report.verdicts import Finding, weigh


@claim("Theorem 1", "Where the rank test is passed, the filter stays bounded.", off_line, *ROWS)
def rank_test_gives_stability(tests: Arrays, *experiments: Runs) -> Finding:
    cases = (
        (
            ~run.scores["diverged"]
            & (run.scores["final_largest_eigenvalue"] < 3 * run.scores["mean_largest_eigenvalue"])
        )[np.isfinite(run.scores["rank_index"])]
        for run in table_runs(tests, *experiments)
    )
    return weigh(cases, "networks (no divergence, and a covariance that has levelled off)")


@claim("Figures 2, 3", "Ten or forty sites give accurate filtering at interval 1.", *ROWS[:2])
def many_sites_are_accurate(sites: Runs, strong: Runs) -> Finding:
    ten, forty = (
        float(np.median(relative_error(run.scores)))
        for run in (strong.one(sites=10), sites.one(sites=40))
    )
    remark = f"The median relative errors are {ten:.2f} and {forty:.2f}."
    return weigh([ten < 0.2, forty < 0.2], "figures (relative error under 0.2)", remark)


@claim("Figures 4, 5", "One site makes the filter stable, but useless.", ROWS[0], ROWS[2])
def one_site_is_stable_but_useless(sites: Runs, frequent: Runs) -> Finding:
    runs = sites.one(sites=1), frequent.one(sites=1)
    errors = [relative_error(run.scores) for run in runs]
    remark = "The median relative errors are {:.2g} and {:.2g}.".format(*map(np.median, errors))
    cases = (np.isfinite(error) & (error > 1) for error in errors)
    return weigh(cases, "runs (bounded, and worse than guessing zero)", remark)


@claim(
    "Table 1",
    "More sites and shorter intervals improve the filter's conditioning.",
    off_line,
    *ROWS,
)
def more_observations_condition_better(tests: Arrays, *experiments: Runs) -> Finding:
    runs, score = table_runs(tests, *experiments).where(sigma0=0.5), itemgetter("condition_number")
    cases = [
        np.diff(runs.curve("sites", score, interval=1)[1]) < 0,
        *(np.diff(runs.curve("interval", score, sites=count)[1]) > 0 for count in (1, 10)),
    ]
    return weigh(cases, "steps between the table's rows")


@claim("Table 1", "The covariance's extreme eigenvalues have settled by time 20.", FIELDS)
def eigenvalues_settle_by_time_20(runs: Runs) -> Finding:
    def departure(sigma0: float, sites: int, interval: float) -> float:
        estimate = runs.one(sigma0=sigma0, sites=sites, interval=interval).series("estimate")
        if "largest_eigenvalue" not in estimate:
            raise NotComparableError("the filter does not have 'eigenvalues: true'")
        both = estimate["smallest_eigenvalue"], estimate["largest_eigenvalue"]
        return max(abs(float(np.interp(20, estimate["time"], x) / x[-1]) - 1) for x in both)

    departures = np.array(
        [departure(*row) for row in ((5, 10, 1), (0.5, 40, 1), (0.5, 1, 1), (0.5, 1, 0.125))]
    )
    remark = f"They are off by {', '.join(f'{each:.0%}' for each in departures)} in Figures 2 to 5."
    return weigh([departures < 0.1], "figures (within 10% of their final values)", remark)


@claim("eqs. 12-17", "Both estimators are stable where their conditions hold.", FIRST, SECOND)
def estimators_are_stable(first: Runs, second: Runs) -> Finding:
    runs = first + second
    errors = {
        label: runs.curve("sites", relative_error, filter=label)
        for label in ("first", "second", "Kalman")
    }
    remark = ", ".join(f"{label} {values[-1]:.2f}" for label, (_, values) in errors.items())
    cases = (~run.scores["diverged"] for run in runs if run.setting("filter") != "Kalman")
    return weigh(cases, "runs", f"Relative errors at {errors['first'][0][-1]:.0f} sites: {remark}.")


@claim(
    "conclusion",
    "A practical off-line criterion for accurate filtering may exist (here, ours).",
    off_line,
    *ROWS,
)
def error_can_be_predicted_off_line(tests: Arrays, *experiments: Runs) -> Finding:
    ratios = np.array([prediction_ratio(run.scores) for run in table_runs(tests, *experiments)])
    remark = f"Simulated over predicted RMSE runs from {ratios.min():.3f} to {ratios.max():.3f}."
    return weigh([np.abs(ratios - 1) < 0.1], "rows of Table 1 (within 10%)", remark)
