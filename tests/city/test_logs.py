from datetime import datetime

import pytest

from city.logs import load_log, span_of
from city.operations import Hospital
from city.reading.options import ReadOptions
from schemas.errors import UserError
from tests.shared_data import DATA, needs_data, shared_city
from tests.tiny import steady_calls, tiny_city


def load(tmp_path, rows):
    (tmp_path / "log.csv").write_text("id,time,region\n" + "".join(f"{row}\n" for row in rows))
    return load_log(tiny_city(), [tmp_path / "log.csv"], ReadOptions())


def test_unknown_regions_and_mistyped_years_are_rejected_by_line(tmp_path):
    good = [f"{call.id},{call.time},north" for call in steady_calls(1)]
    log = load(tmp_path, ["a,2024-01-01 08:00:00+00:00,atlantis", "b,2042-01-01 08:00:00+00:00,north", *good])
    assert len(log.calls) == 48
    assert log.rejects.select("line", "reason").rows() == [
        (2, "the region is not one of this city's"),
        (3, "the time is more than 180 days from the rest of the log"),
    ]


def test_a_log_of_another_city_is_refused(tmp_path):
    with pytest.raises(UserError, match=r"no call can be used.*not one of this city's"):
        load(tmp_path, ["a,2024-01-01 08:00,atlantis"])


@needs_data
def test_austin_lacks_its_weekends_but_keeps_its_one_quiet_hour():
    city = shared_city("austin")
    span = span_of(load_log(city, [DATA / "austin/calls-train.csv"], ReadOptions()), city)
    assert len(span.observed) == 1536
    assert [(gap.start.strftime("%a %H"), gap.end.strftime("%a %H")) for gap in span.gaps] == [
        ("Sat 00", "Mon 00")
    ] * 12
    assert span.gaps[-1].end == datetime.fromisoformat("2019-03-25T00:00-05:00")


@pytest.mark.parametrize(
    ("from_stamps", "parts"),
    [
        (True, [(1, 2, 18, 30, True), (3, None, 12, None, False), (None,) * 5]),
        (False, [(None,) * 5, (None, None, 12, None, None), (None,) * 5]),
    ],
)
def test_parts_come_from_stamps_where_the_city_says_so(tmp_path, from_stamps, parts):
    (tmp_path / "full.csv").write_text(
        "time,region,dispatched,en_route,on_scene,left_scene,at_hospital,cleared,scene_minutes\n"
        "2024-01-01 08:00,north,08:01,08:03,08:10,08:28,08:40,09:10,\n"
        "2024-01-01 09:00,north,09:03,09:02,09:10,09:30,,09:40,12\n"
    )
    (tmp_path / "bare.csv").write_text("time,region\n2024-01-01 10:00,north\n")
    city = tiny_city(hospital=Hospital(from_stamps=from_stamps))
    calls = load_log(city, [tmp_path / "full.csv", tmp_path / "bare.csv"], ReadOptions()).calls
    assert calls.select("^(handling|turnout|scene|handover)_minutes$", "transported").rows() == parts


def test_a_log_may_span_fifty_years(tmp_path):
    assert len(load(tmp_path, ["a,1975-01-01 08:00,north", "b,2024-01-01 08:00,north"]).calls) == 2
    with pytest.raises(UserError, match=r"1973 \(log.csv, line 2\) to 2024 \(log.csv, line 3\).*50 years"):
        load(tmp_path, ["a,1973-01-01 08:00,north", "b,2024-01-01 08:00,north"])
