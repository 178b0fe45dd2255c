"""Reported drives against the city's own, where a log says where the unit set off (Ong et al., section 5.3)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from city.geometry import Plane
from city.legs import NO_ROAD_MINUTES, drive_from
from city.model import City
from city.operations import Drives
from schemas.arrays import Floats, Ints

Form = Literal["linear", "log-log"]
TRIMMED = 0.01
SHORTEST_MINUTES = 0.5
"""Below this, a logarithm shows the size of a region rather than a drive."""


@dataclass(frozen=True)
class Regression:
    form: Form
    calls: int
    r_squared: float
    """In minutes, so that the two forms can be compared."""
    drives: Drives | None
    """None if longer drives are not reported as longer."""


def known_drives(city: City, calls: pl.DataFrame, region: Ints) -> tuple[Floats, Floats]:
    """The city's time and the reported one, for each call that has both."""
    legs, ours = city.legs, np.full(len(calls), np.nan)
    station = (
        calls["origin"].replace_strict(city.stations.index, default=-1, return_dtype=pl.Int64).fill_null(-1).to_numpy()
    )
    ours[station >= 0] = city.travel[station, region][station >= 0]
    if city.regions.lat_lon is not None and city.stations.lat_lon is not None:
        km = Plane(city.regions.lat_lon).km(calls.select("origin_lat", "origin_lon").to_numpy())
        for call in np.flatnonzero(np.isfinite(km).all(axis=1)):
            anchor = int(np.linalg.norm(legs.km[: legs.first_region] - km[call], axis=1).argmin())
            ours[call] = drive_from(legs, anchor, km[call, 0], km[call, 1], legs.first_region + region[call])
    set_off = next((calls[stamp] for stamp in ("en_route", "dispatched") if calls[stamp].count()), 0)
    reported = (calls["on_scene"] - set_off).to_numpy()
    known = (ours < NO_ROAD_MINUTES) & (reported > 0)
    return ours[known], reported[known]


def regress(form: Form, ours: Floats, reported: Floats) -> Regression:
    """Without the shortest and the longest 1%. What is left unexplained becomes the spread, and is not lost."""
    low, high = np.quantile(reported, [TRIMMED, 1 - TRIMMED])
    kept = (low <= reported) & (reported <= high)
    x, y = ours[kept], reported[kept]
    if np.ptp(x.clip(SHORTEST_MINUTES)) == 0 or np.ptp(y) == 0:
        return Regression(form, len(x), 0.0, None)
    if form == "linear":
        (scale, fixed), power = np.polyfit(x, y, 1), 1.0
        if fixed < 0:
            scale, fixed = x @ y / (x @ x), 0.0
    else:
        power, fixed = np.polyfit(np.log(x.clip(SHORTEST_MINUTES)), np.log(y), 1)[0], 0.0
        scale = y.sum() / (x ** max(power, 0)).sum()  # The fitted line would give the median, not the mean.
    if not (0.01 <= scale <= 100 and 0.01 <= power <= 3 and fixed <= 60):
        return Regression(form, len(x), 0.0, None)
    fitted = fixed + scale * x**power
    spread = np.sqrt(np.log1p(((y - fitted) ** 2).sum() / (fitted**2).sum()))
    drives = Drives.rounded(fixed, scale, power, min(spread, 2))
    return Regression(form, len(x), float(1 - (y - fitted).var() / y.var()), drives)
