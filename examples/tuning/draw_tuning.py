"""Draw the error against the inflation, with a line for each half-width."""

from matplotlib.figure import Figure

import kalmanac as ka

errors = ka.open_experiment("results/experiments/tuning")["rmse"].mean("replicate")

figure = Figure(figsize=(6.5, 3.8), layout="constrained")
axes = figure.subplots()
errors.sel(filter="local").plot(ax=axes, hue="filters.local.half_width", marker="o", yscale="log")
baseline = errors.sel(filter="climatology").mean().item()
axes.axhline(baseline, color="grey", linestyle="--")
axes.annotate("climatology", (1.1, baseline), (0, -12), textcoords="offset points", color="grey")
axes.set_yticks(ticks := [0.2, 0.3, 0.5, 1, 2, 4], labels=map(str, ticks))
axes.minorticks_off()
axes.set(title="", xlabel="inflation", ylabel="RMSE")
axes.get_legend().set(title="half-width", loc="center right")
figure.savefig("tuning.png", dpi=150)
