"""A figure and a claim, beside the tables that printed.csv gives."""

import matplotlib.pyplot as plt

from kalmanac.paper import Printed, claim, figure, ratio


@figure("1", "The printed errors, and our median and central 95% over 20 truths.", Printed("1"))
def printed_and_ours(rows):
    drawn, axes = plt.subplots(figsize=(5, 2.2), layout="constrained")
    # The ETKF's size is not swept, so its cell in printed.csv is empty.
    labels = [f"{row['filter']}, {row['filters.EnKF.members'] or 24} members" for row in rows]
    printed, ours, low, high = (
        [row[column] for row in rows] for column in ("published", "ours", "low", "high")
    )
    axes.hlines(labels, low, high)
    axes.plot(ours, labels, "o", label="ours")
    axes.plot(printed, labels, "D", fillstyle="none", markersize=9, label="printed")
    axes.set(xlabel="time-mean RMS error")
    axes.margins(0.05, 0.2)
    drawn.legend(loc="outside upper center", ncols=2)
    return drawn


# The source does not say this in words, so it is a finding of our own.
@claim("Table 1", "The ETKF with 24 members beats the EnKF with 40.", "lorenz96", source="ours")
def fewer_members_suffice(runs):
    etkf = runs.one(filter="ETKF").scores["mean_rms"]
    enkf = runs.one(filter="EnKF", members=40, inflation=1.1236).scores["mean_rms"]
    return ratio(etkf, enkf).below(1, "the ETKF's error over the EnKF's")
