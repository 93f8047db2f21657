"""Read the estimate that a run carries on from, and put the new observations on its clock."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from kalmanac.core.calendars import GREGORIAN, MONTHS, to_ticks
from kalmanac.core.clock import Clock, model_times
from kalmanac.core.errors import InputError, Message, cause_of
from kalmanac.core.records import Record, Variable
from kalmanac.core.text_files import shown_path
from kalmanac.core.versions import FORMAT_VERSION
from kalmanac.data.timeline import are_monthly
from kalmanac.steps.resuming import VARIABLES, Earlier, as_stamp

_REPLACED = ("time_origin", "time_anchor", "time_of_day")


def read_earlier(source: Any) -> Record:
    """The variables for resuming, from an estimate or from the NetCDF file of one."""
    import xarray as xr  # slow to import

    if isinstance(source, xr.Dataset):
        return _state_of(source)
    if not isinstance(source, str | os.PathLike):
        cause = f"should be an estimate or its NetCDF file, not {type(source).__name__}"
        raise InputError(cause, "resume")
    shown, dates = shown_path(Path(source)), xr.coders.CFDatetimeCoder(time_unit="us")
    if not Path(source).is_file():
        raise InputError(f"{shown}: there is no such file", "resume")
    try:
        # As a path of this machine, since the library would also fetch a URL.
        with xr.open_dataset(Path(source).resolve(), engine="netcdf4", decode_times=dates) as file:
            return _state_of(file)
    except InputError as error:
        raise InputError(f"{shown}: {error.cause}", "resume") from None
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or cause_of(error)
        raise InputError(f"{shown}: cannot be read as NetCDF: {cause}", "resume") from None


def _state_of(estimate: Any) -> Record:
    if np.any(np.asarray(estimate.attrs.get("format_version", 1)) > FORMAT_VERSION):
        raise InputError("has a newer format than this Kalmanac's; upgrade Kalmanac", "resume")
    if "replicate" in estimate.dims:
        if estimate.sizes["replicate"] > 1:
            cause = "holds several replicates; choose one with .isel(replicate=0)"
            raise InputError(cause, "resume")
        estimate = estimate.isel(replicate=0)
    if "diverged" in estimate and estimate["diverged"].to_numpy().any():
        raise InputError("that run diverged, so there is nothing to carry on from", "resume")
    text, numbers = (
        estimate[name].to_numpy() if name in estimate else estimate.attrs.get(name)
        for name in VARIABLES
    )
    if text is None or numbers is None or "time" not in estimate.coords:
        raise InputError(
            "holds no state to carry on from. It should be an estimate with its attributes, "
            "as assimilate gave it, and from a filter that can resume",
            "resume",
        )
    record = {
        "resume": Variable((), np.array(str(text))),
        "resume_state": Variable(("resume_index",), np.atleast_1d(numbers)),
    }
    earlier, times = Earlier.of(record), np.atleast_1d(estimate["time"].to_numpy())
    assert earlier is not None
    if not times.size or not _are_equal(as_stamp(times[-1]), earlier.notes["last_stamp"]):
        raise InputError(
            f"its state is that of a run which ended at {earlier.notes['last_stamp']}, and its "
            "rows end elsewhere; give the latest estimate as it was, not cut short or joined",
            "resume",
        )
    return record


def _are_equal(stamp: str | float, other: str | float) -> bool:
    if isinstance(stamp, str) and isinstance(other, str):  # a file's dates may be rounded
        return bool(abs(np.datetime64(stamp) - np.datetime64(other)) < np.timedelta64(10, "us"))
    return stamp == other


def continued(observed: Record, state: Record) -> Record:
    """The observations with the earlier state, and with the model time of the undivided run."""
    earlier = Earlier.of(state)
    assert earlier is not None
    clock, first = Clock.of(observed), earlier.notes["first_stamp"]
    if isinstance(first, str) != (clock is not None):
        then, now = ("numbers", "dates") if clock else ("dates", "numbers")
        raise InputError(f"its times are {then}, but the observations' are {now}", "resume")
    if clock:
        hour = float(observed["time_of_day"].data) if "time_of_day" in observed else math.nan
        is_daily = hour == earlier.notes["clock"].get("time_of_day")
        timing = _continued_clock(clock, earlier, observed["time"].data, is_daily).to_record()
        timing |= {"time_of_day": observed["time_of_day"]} if is_daily else {}
    else:
        timing = _continued_numbers(observed, earlier)
    kept = {name: variable for name, variable in observed.items() if name not in _REPLACED}
    return kept | timing | state


def _continued_clock(clock: Clock, earlier: Earlier, dates: Any, is_daily: bool) -> Clock:
    then, first = earlier.notes["clock"], np.datetime64(earlier.notes["first_stamp"])
    _check_same("time_unit", then.get("time_unit", "days"), clock.unit)
    _check_same("calendar", then.get("time_calendar", GREGORIAN), clock.calendar)
    plain = clock._replace(origin=np.datetime64(then.get("time_origin", first)), anchor=None)
    # The earlier rows may have been too few to show that they stand for whole months or days.
    stamps = np.append(plain.dates(np.array([earlier.time])), dates)
    is_monthly = clock.unit in MONTHS and are_monthly(
        to_ticks(np.append(first, stamps), clock.calendar), clock.calendar
    )
    if "time_anchor" not in then and not is_daily and not is_monthly:
        return plain
    anchored = plain._replace(anchor=np.datetime64(then.get("time_anchor", first)))
    per_unit = MONTHS.get(clock.unit) or (7 if clock.unit == "weeks" else 1)
    times = np.append(earlier.time, anchored.model_time(dates))
    if _are_whole(per_unit * (times - anchored.model_time(np.array(anchored.anchor)))):
        return anchored
    if "time_anchor" in then:
        _refuse_part_periods("months" if clock.unit in MONTHS else "local days")
    return plain


def _continued_numbers(observed: Record, earlier: Earlier) -> Record:
    then = earlier.notes["clock"]
    if "time_units" in then and "time_units" in observed:
        _check_same("time_origin", then["time_units"], str(observed["time_units"].data))
    if "time_anchor" not in then and "time_anchor" not in observed:
        return {}
    anchor = then.get("time_anchor", earlier.notes["first_stamp"])
    timing = {"time_anchor": Variable((), np.array(anchor))}
    if "time_anchor" in then and not _are_whole(12 * (model_times(observed | timing) - anchor)):
        _refuse_part_periods("months")
    return timing


def _are_whole(periods: Any) -> bool:
    return bool((np.abs(periods - np.round(periods)) < 1e-6).all())


def _check_same(what: Message, then: str, now: str) -> None:
    if then != now:
        raise InputError(f"its {what} is '{then}', but the observations' is '{now}'", "resume")


def _refuse_part_periods(periods: Message) -> None:
    cause = f"its times are counted in whole {periods}, and the new ones fall between those"
    raise InputError(cause, "resume")
