import gzip
import json

import pytest

from city.plan_files import read_plan
from schemas.errors import UserError
from tests.tiny import at, tiny_city


def read(tmp_path, text, name="plan.json"):
    (tmp_path / name).write_text(text, encoding="utf-16")  # As PowerShell redirects.
    return read_plan(tmp_path / name, tiny_city())


@pytest.mark.parametrize("text", ['{"deployment": {"east": 2.0}, "objective": 1}', "station,units\neast,2\n"])
def test_json_and_tables_are_told_apart_by_content(tmp_path, text):
    assert read(tmp_path, text, "plan.txt").units_at(at("08:00")).tolist() == [0, 2]


def test_a_plan_event_keeps_its_periods(tmp_path):
    periods = [
        {"name": "day", "hours": "8-20", "deployment": {"west": 1}},
        {"name": "night", "hours": "20-8", "deployment": {"east": 1}},
    ]
    schedule = read(tmp_path, json.dumps({"deployment": {"east": 1}, "periods": periods}))
    assert [schedule.units_at(at(clock)).tolist() for clock in ("07:00", "08:00")] == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"deployment": {"north": 1}}', 'no station "north"'),
        ('{"deployment": {"east": -1}}', '"east" has -1 units'),
        ('{"deployment": {"east": 1.5}}', '"east" has 1.5 units'),
        ('{"deployment": {}, "status": "waiting"}', "still waiting"),
        ('{"deployment": {}}', "places 0 units"),
        ('{"objective": 3}', "`deployment`"),
    ],
)
def test_a_wrong_plan_is_refused(tmp_path, text, cause):
    with pytest.raises(UserError, match=f"plan.json.*{cause}"):
        read(tmp_path, text)


def test_a_table_can_give_a_roster_by_period(tmp_path):
    rows = "station,period,units\nwest,weekday-day,2\neast,weekday-day,1\nwest,weekday-night,1\nwest,weekend-day,2\n"
    with pytest.raises(UserError, match="in every period"):
        read(tmp_path, rows, "plan.csv")
    with pytest.raises(UserError, match=r'line 6.*"nights" is an unknown period'):
        read(tmp_path, rows + "east,nights,1\n", "plan.csv")
    schedule = read(tmp_path, rows + "east,weekend-night,1\n", "plan.csv")
    assert [schedule.units_at(wall).tolist() for wall in (at("08:00"), at("07:00"), at("07:00", 5))] == [
        [2, 1],
        [1, 0],
        [0, 1],
    ]


def test_a_packed_table_is_a_plan(tmp_path):
    (tmp_path / "plan.csv.gz").write_bytes(gzip.compress(b"station,units\neast,2\n"))
    assert read_plan(tmp_path / "plan.csv.gz", tiny_city()).fullest.tolist() == [0, 2]
