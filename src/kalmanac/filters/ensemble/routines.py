"""The compiled functions that the ensemble filters' loop is given, and what each must do.

Anomalies (component, member) are divided by √(members - 1), so that a covariance is their plain
product. `predicted` holds the anomalies of the channels that are `present`. It and the innovation
(channel, 1) are scaled to unit noise.
"""

from typing import NamedTuple

from numba import types

from kalmanac.compiler.routines import MATRIX, RANDOM, REAL, VECTOR, function_type
from kalmanac.core.records import Array
from kalmanac.observations.routines import INDICES, Indices

# analysis(parameters, mean, anomalies, predicted, innovation, present, random) corrects the mean
# and the anomalies in place, and returns the innovation's log-density. It may overwrite
# `predicted` and the innovation. A smoother calls it again on the rows of earlier times, so it
# treats each row linearly and on its own, draws the same random numbers whatever the rows, and
# remembers nothing from call to call.
ANALYSIS = function_type(VECTOR, VECTOR, MATRIX, MATRIX, MATRIX, INDICES, RANDOM, returns=REAL)
# prepare(parameters, cycle, present, analysis_parameters) comes before each analysis, and may
# rewrite the parameters that the analysis is about to read.
PREPARE = function_type(VECTOR, types.int64, INDICES, VECTOR)
# taper(parameters, analysis_parameters, present, by_channel, by_place) adds to each place's row
# the row of every present channel, times that channel's taper at the place. A localised filter's
# places are the components. Any other has one place, which all channels reach in full.
TAPERING = function_type(VECTOR, VECTOR, INDICES, MATRIX, MATRIX)


class Forecast(NamedTuple):
    """What an analysis is about to be given. In a gap, no channel is present."""

    anomalies: Array
    predicted: Array
    innovation: Array
    present: Indices


FORECAST = types.NamedTuple([MATRIX, MATRIX, MATRIX, INDICES], Forecast)
