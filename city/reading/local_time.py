"""From the wall clock to UTC."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from schemas.arrays import Ints

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_DAY_US = 86_400_000_000
_STEP_BACK_US = 600_000_000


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
    offsets = midnights[days]
    changing = np.flatnonzero(changes[days])
    if wall_us[0] > wall_us[-1]:
        changing = changing[::-1]
    for day in np.unique(days[changing]):
        rows = changing[days[changing] == day]
        early, late = (
            np.array([_offset_us(us, zone, fold) for us in wall_us[rows].tolist()]) for fold in (0, 1)
        )
        repeated = np.flatnonzero(early > late)
        steps_back = np.flatnonzero(np.diff(wall_us[rows[repeated]]) < -_STEP_BACK_US)
        if len(steps_back) == 1:
            second_pass = repeated[steps_back[0] + 1 :]
            early[second_pass] = late[second_pass]
        offsets[rows] = early
    return np.subtract(wall_us, offsets, dtype=np.int64)


def _offset_us(wall_us: int, zone: ZoneInfo, fold: int = 0) -> int:
    wall = _EPOCH + wall_us * _MICROSECOND
    return (zone.utcoffset(wall.replace(fold=1) if fold else wall) or timedelta()) // _MICROSECOND
