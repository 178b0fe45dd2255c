"""From the wall clock to UTC."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from schemas.arrays import Ints

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_DAY_US = 86_400_000_000
_QUARTER_HOUR_US = 900_000_000
_STEP_BACK_US = 600_000_000
"""A row this much earlier than the one before shows that the clock was put back, not that it was late."""


def to_utc(wall_us: Ints, zone: ZoneInfo) -> Ints:
    """Wall-clock times in the order of their file, as instants; both in microseconds since 1970.

    A time in the hour that spring skips is read on the clock that was not yet put forward. A time
    in the hour that autumn repeats is the first of the two, unless the file's clock has stepped back.
    """
    if not len(wall_us):
        return wall_us
    days = wall_us // _DAY_US
    first_day = int(days.min())
    days -= first_day
    midnights = np.array([_offset_us((first_day + day) * _DAY_US, zone) for day in range(days.max() + 2)])
    changes = np.diff(midnights) != 0
    offsets: Ints = midnights[days]
    changing = np.flatnonzero(changes[days])
    if wall_us[0] > wall_us[-1]:
        changing = changing[::-1]
    for day in np.unique(days[changing]):
        rows = changing[days[changing] == day]
        midnight = (first_day + int(day)) * _DAY_US
        quarters = range(midnight, midnight + _DAY_US, _QUARTER_HOUR_US)
        both = np.array([[_offset_us(quarter, zone, fold) for quarter in quarters] for fold in (0, 1)])
        early, late = both[:, (wall_us[rows] - midnight) // _QUARTER_HOUR_US]
        repeated = np.flatnonzero(early > late)
        steps_back = np.flatnonzero(np.diff(wall_us[rows[repeated]]) < -_STEP_BACK_US)
        if len(steps_back) == 1:
            second_pass = repeated[steps_back[0] + 1 :]
            early[second_pass] = late[second_pass]
        offsets[rows] = early
    return wall_us - offsets


def _offset_us(wall_us: int, zone: ZoneInfo, fold: int = 0) -> int:
    wall = _EPOCH + wall_us * _MICROSECOND
    return (zone.utcoffset(wall.replace(fold=1) if fold else wall) or timedelta()) // _MICROSECOND
