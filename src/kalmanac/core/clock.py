"""Between dates and model time, which is 0 at the first observation."""

from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from kalmanac.core.records import Array, Record, Variable

TimeUnit = Literal["seconds", "minutes", "hours", "days", "weeks", "months", "years"]
_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_MONTHS = {"months": 1, "years": 12}
_MONTH, _DAY, _SECOND = np.timedelta64(1, "M"), np.timedelta64(1, "D"), np.timedelta64(1, "s")


class Clock(NamedTuple):
    """Months and years are the calendar's, so that monthly or yearly data are evenly spaced."""

    origin: Any
    unit: str

    @classmethod
    def of(cls, record: Record) -> Self | None:
        """The clock of observations whose times are dates."""
        if "time" not in record or record["time"].data.dtype.kind != "M":
            return None
        if "time_origin" not in record:
            return cls(record["time"].data[0], "days")
        return cls(record["time_origin"].data[()], str(record["time_unit"].data))

    def to_record(self) -> Record:
        return {
            "time_origin": Variable((), np.array(self.origin)),
            "time_unit": Variable((), np.array(self.unit)),
        }

    def model_time(self, dates: NDArray[Any]) -> Array:
        if self.unit in _SECONDS:
            return np.asarray((dates - self.origin) / _SECOND / _SECONDS[self.unit], dtype=float)
        months = (dates.astype("M8[M]") - self.origin.astype("M8[M]")).astype(int)
        months = months - (self._anniversary(months) > dates)
        before, after = self._anniversary(months), self._anniversary(months + 1)
        return np.asarray((months + (dates - before) / (after - before)) / _MONTHS[self.unit])

    def dates(self, times: Array) -> NDArray[Any]:
        if self.unit in _SECONDS:
            before, seconds = self.origin, times * _SECONDS[self.unit]
        else:
            months, share = np.divmod(np.round(times * _MONTHS[self.unit], 9), 1)
            before = self._anniversary(months.astype(int))
            seconds = share * ((self._anniversary(months.astype(int) + 1) - before) / _SECOND)
        return np.asarray(before + np.round(1e6 * seconds).astype("m8[us]"))

    def _anniversary(self, months: NDArray[Any]) -> NDArray[Any]:
        """The origin, that many months on. From a month's last day, it stays on the last."""
        month, day = self.origin.astype("M8[M]"), self.origin.astype("M8[D]")
        later = month + months * _MONTH
        first, last = later.astype("M8[D]"), (later + _MONTH).astype("M8[D]") - _DAY
        at_end = (day + _DAY).astype("M8[M]") != month
        moved = last if at_end else np.minimum(first + (day - month.astype("M8[D]")), last)
        return np.asarray(moved + (self.origin - day))


def model_times(record: Record) -> Array:
    clock = Clock.of(record)
    return clock.model_time(record["time"].data) if clock else record["time"].data


def with_forecast_cycles(observed: Record, count: int, step: float) -> Record:
    """Add cycles without observations, at the most usual spacing; after a single one, at `step`."""
    if count == 0:
        return observed
    times, clock = model_times(observed), Clock.of(observed)
    gaps = np.sort(np.diff(times))
    spacing = gaps[(gaps.size - 1) // 2] if gaps.size else step
    later = times[-1] + spacing * np.arange(1.0, count + 1)
    time, value = observed["time"], observed["value"]
    return observed | {
        "time": time._replace(data=np.append(time.data, clock.dates(later) if clock else later)),
        "value": value._replace(
            data=np.vstack([value.data, np.full((count, value.data.shape[1]), np.nan)])
        ),
    }
