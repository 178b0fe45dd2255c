from dataclasses import replace

import numpy as np
import pytest

from city.folder import load_city
from city.legs import drive_from, fit_legs, hospital_drives
from city.model import drive_minutes
from city.places import Places
from tests.shared_data import needs_data, shared_city


def test_in_a_city_of_straight_lines_every_leg_is_the_straight_line(town):
    city = load_city(town)
    least = city.travel.min()
    assert hospital_drives(city.legs) == pytest.approx(
        drive_minutes(city.regions, city.hospitals, city.config.driving).clip(least), abs=0.05
    )
    between = drive_minutes(city.stations, city.stations, city.config.driving)
    assert city.legs.table[:6] == pytest.approx(between, abs=0.05)


def test_a_pair_without_a_road_does_not_strand_a_patient(town):
    city = load_city(town)
    travel = city.travel.copy()
    travel[0] = np.where(np.arange(25) % 2, 9999, travel[0])
    assert hospital_drives(replace(city, travel=travel).legs).max() < 60


@needs_data
def test_a_station_that_is_left_out_of_austins_table_is_estimated_without_bias():
    city, errors = shared_city("austin"), []
    for station in range(44):
        others = np.delete(np.arange(44), station)
        stations = Places(tuple(map(str, others)), city.stations.lat_lon[others])
        legs = fit_legs(stations, city.regions, Places(("x",), city.stations.lat_lon[[station]]), city.travel[others])
        estimates = np.array([drive_from(legs, legs.anchor[-1], *legs.km[-1], 43 + region) for region in range(200)])
        near = np.linalg.norm(legs.km[43:-1] - legs.km[-1], axis=1) < 10
        errors += list((estimates - city.travel[station])[near])
    assert abs(np.mean(errors)) < 0.5
    assert np.median(np.abs(errors)) < 2
