import csv
from dataclasses import replace

import numpy as np
import pytest

from city.config import city_config, city_name
from city.folder import digest, load_city, save_city
from city.places import Places
from schemas.errors import UserError
from tests.tiny import tiny_city


def test_a_city_reads_back(tmp_path):
    city = tiny_city(timezone="Europe/Oslo", threshold_minutes=8.5)
    city = replace(city, stations=replace(city.stations, capacity=np.array([2, np.inf]), cost=np.array([1.125, 1e6])))
    save_city(city, tmp_path / "a")
    loaded = load_city(tmp_path / "a")
    assert (loaded.config, loaded.stations.capacity.tolist()) == (city.config, [2, np.inf])
    assert digest(loaded) == digest(city) != digest(tiny_city())


@pytest.mark.parametrize("exists", [False, True])
def test_a_failure_leaves_nothing(tmp_path, exists):
    def fail(_):
        raise OSError("disk full")

    if exists:
        (tmp_path / "a").mkdir()
    with pytest.raises(OSError, match="disk full"):
        save_city(tiny_city(), tmp_path / "a", fail)
    assert [path.name for path in tmp_path.rglob("*")] == ["a"] * exists


def test_a_folder_with_files_is_never_overwritten(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(UserError, match="already exists"):
        save_city(tiny_city(), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_an_edited_speed_takes_effect(town):
    before, config = load_city(town), town / "city.toml"
    config.write_text(config.read_text().replace("speed_kmh = 45.0", "speed_kmh = 90"))
    assert load_city(town).travel == pytest.approx(before.travel / 2, abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("threshold_minutes", "treshold_minutes", "no setting `treshold_minutes`"),
        ("threshold_minutes = 10.0", "threshold_minutes = -1", "`threshold_minutes` must be a number above 0. "),
        ('"weibull"', '"gamma"', "`hospital.handover.distribution` is 'gamma', not one of fixed, exponential, weibull"),
        ("mu = 3.65", "mu = 40", "`turnaround.mu` must be a number up to 7. "),
        ("mu = 3.65", 'mu = "long"', "must be a number, not text in quotes"),
        ('name = "town"', 'name = "our town"', "`name` must be up to 64 letters"),
        ('name = "town"', "", "lacks the setting `name`"),
        ("threshold_minutes = 10.0", "threshold_minutes = 10,5", "line 6"),
        ("America/Chicago", "Chicago", "such as America/Chicago"),
        ("format = 1", "format = 2", "Upgrade"),
        ('hours = "8-20"', 'hours = "9-20"', "mon 08:00 is in no period"),
        ('hours = "8-20"', 'hour = "8-20"', "no setting `hour`"),
    ],
)
def test_a_wrong_setting_is_named(town, old, new, cause):
    config = town / "city.toml"
    config.write_text(config.read_text().replace(old, new))
    with pytest.raises(UserError, match=f"city.toml.*{cause}"):
        city_config(town)


def test_names_in_any_script_give_keys_of_their_own(tmp_path):
    zurich, tokyo, osaka = (city_name(tmp_path / name) for name in ("Zürich", "東京", "大阪"))
    assert zurich == "Zurich"
    assert tokyo != osaka and tokyo.isascii()


def test_names_like_formulas_stay_text_and_read_back(tmp_path):
    stations = Places(("=1+1", "'@a"), names=("+44", "'s-Hertogenbosch"))
    regions = Places(("-1", "@sum", "''=x", "a-b"), np.array([[-33.9, -70.6]] * 4))
    city = replace(tiny_city(), stations=stations, regions=regions, hospitals=Places(("=cmd",)))
    save_city(city, tmp_path / "a")
    cells = {cell for path in tmp_path.glob("a/*.csv") for row in csv.reader(path.read_text().split()) for cell in row}
    assert {cell for cell in cells if cell[0] in "=+-@"} == {"-33.9", "-70.6"}
    loaded = load_city(tmp_path / "a")
    assert (loaded.stations.names, loaded.hospitals.ids) == (stations.names, ("=cmd",))
    assert digest(loaded) == digest(city)


def test_a_matrix_copied_into_the_folder_replaces_the_drive_times(town):
    city = load_city(town)
    rows = [[region, *[60 * number] * len(city.stations)] for number, region in enumerate(city.regions.ids)]
    (town / "travel.csv").write_text(
        "\n".join(",".join(map(str, row)) for row in [["seconds", *city.stations.ids], *rows])
    )
    assert load_city(town).travel.tolist() == [list(range(len(city.regions)))] * len(city.stations)
