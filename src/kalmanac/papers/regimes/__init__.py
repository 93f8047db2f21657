"""Bürger and Cane (1994): filtering systems that switch between regimes."""

from kalmanac.report.paper import Paper

PAPER = Paper(
    name="regimes",
    title="Interactive Kalman filtering",
    citation="G. Bürger and M. A. Cane, Journal of Geophysical Research, 1994",
    reduced_cycles=2000,
    notes=(
        "As published, noise of variance μ enters before each step, while the filters add it "
        "after. Their linear models are Euler's I + J Δt. The text states neither; we inferred "
        "both from the tables.",
        "The extended filter takes its Jacobian at the forecast for Lorenz-63, a guess that fits "
        "Table 5. For Table 1 it takes it at the true state, which no real filter can: a "
        "reconstruction, picked from many variants because it fits. Tables 1-6 decided these "
        "conventions, so they count as fitted.",
        "Table 1's extended filter is not sluggish, as the text says that it is. With the Jacobian "
        "at the forecast it is, but then misses the table. Figures 3a and 4a show that variant, "
        "and claims about the extended filter on the double well are judged with both.",
        "Under the standard conventions noise enters after the step, tangents are exact, and "
        "the extended filter takes its own at the analysis.",
        "Table 9 prints 19 for 91 in its row of μ = 0.1. Figure 5's caption and text disagree "
        "on the noise; we follow the text. In Table 11's caption, 1000% of 0.01 is 0.1.",
    ),
    conventions="conventions that its text does not state",
)
