"""Draw the smoothed track in boat.nc on a map, over the fixes and the true path."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

fixes = pd.read_csv("fixes.csv")
track = xr.load_dataset("boat.nc")["smoothed_mean"]

figure = Figure(figsize=(6.5, 5.4), layout="constrained")
axes = figure.subplots()
east, north = fixes["range"] * np.sin(fixes["bearing"]), fixes["range"] * np.cos(fixes["bearing"])
axes.plot(east, north, ".", color="#d55e00", markersize=4, label="fixes")
axes.plot(fixes["true_east"], fixes["true_north"], "k--", linewidth=0.8, label="true path")
axes.plot(track.sel(component="east"), track.sel(component="north"), label="smoothed track")
axes.plot([0, 0], [0, -1150], ":", color="grey", label="bearing ±π")
axes.plot(0, 0, "k^", label="radar")
axes.set(xlabel="east (m)", ylabel="north (m)", aspect="equal")
axes.legend(frameon=False)
figure.savefig("track.png", dpi=150)
