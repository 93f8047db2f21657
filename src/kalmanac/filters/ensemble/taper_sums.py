"""TAPERING functions, which read the tapers from the parameters of a localised analysis."""

from kalmanac.compiler.routines import compiled
from kalmanac.core.records import Array
from kalmanac.filters.ensemble.localisation import row_of, rows_of_channels
from kalmanac.observations.routines import Indices


@compiled
def sum_by_component(
    parameters: Array, of_analysis: Array, present: Indices, by_channel: Array, by_place: Array
) -> None:
    """For tapers that list, for each component, the channels that correct it."""
    tapers, rows = of_analysis[1:], rows_of_channels(present, int(of_analysis[0]))
    for component in range(int(tapers[0]) - 1):
        near = row_of(tapers, component)
        for k in range(len(near)):
            row = rows[int(near[k, 0])]
            if row >= 0:
                for term in range(by_channel.shape[1]):
                    by_place[component, term] += near[k, 1] * by_channel[row, term]


@compiled
def sum_by_channel(
    parameters: Array, of_analysis: Array, present: Indices, by_channel: Array, by_place: Array
) -> None:
    """For tapers that list, for each channel, the components that it corrects."""
    for row in range(present.size):
        near = row_of(of_analysis[1:], present[row])
        for k in range(len(near)):
            for term in range(by_channel.shape[1]):
                by_place[int(near[k, 0]), term] += near[k, 1] * by_channel[row, term]
