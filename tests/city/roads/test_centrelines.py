import pytest
from shapely import LineString

from city.roads.options import RoadOptions
from schemas.errors import UserError
from tests.maps import write_geojson, write_layer

A, B = (0, 0), (3, 0)
STREET, WAY_ROUND = LineString([A, B]), LineString([B, (3, 3), (0, 3), A])


@pytest.mark.parametrize("name", ["a.geojson", "a.shp", "a.zip", "a.gpkg"])
def test_projected_lines_in_every_format(drive, tmp_path, name):
    features = [(STREET, {"SPEED_KMH": 60, "ONEWAY": "FT"}), (WAY_ROUND, {"SPEED_KMH": 30, "ONEWAY": "B"})]
    minutes, report = drive(write_layer(tmp_path / name, features), [A, B], [B, A])
    assert minutes.diagonal() == pytest.approx([3, 18], abs=0.01)
    assert (report.km, report.fields) == (12, {"speed": "SPEED_KMH", "oneway": "ONEWAY"})


@pytest.mark.parametrize(
    ("street", "others", "options", "minutes"),
    [
        ({}, {}, {}, [9, 9]),
        ({"MTFCC": "S1400"}, {}, {}, [4.5, 4.5]),
        ({"MTFCC": "S1710"}, {}, {}, [27, 27]),
        ({"MTFCC": "H3010"}, {}, {}, [27, 27]),
        ({"waterway": "river"}, {"highway": "residential"}, {}, [18, 18]),
        ({"fclass": "residential", "maxspeed": 0, "oneway": "T"}, {"maxspeed": 60, "oneway": "B"}, {}, [9, 6]),
        ({"speed_mph": 30}, {}, {}, [3.728, 3.728]),
        ({"speed": "30 mph"}, {}, {}, [3.728, 3.728]),
        ({"SPEEDLIMIT": 30}, {}, {"speed_unit": "mph"}, [3.728, 3.728]),
        ({"v": 60}, {}, {"fields": {"speed": "V"}, "speed_unit": "kmh"}, [3, 3]),
        ({"oneway": True}, {"oneway": False}, {}, [9, 27]),
        ({"oneway": "sideways"}, {}, {"fields": {"oneway": "none"}}, [9, 9]),
        ({"SPEEDLIMIT": 30}, {}, {}, "--road-speed-unit"),
        ({"oneway": "T"}, {"oneway": "F"}, {}, "could be"),
        ({"oneway": "sideways"}, {}, {}, "no known direction"),
        ({"kmh": 50, "mph": 30}, {}, {}, "--road-field speed=NAME"),
        ({}, {}, {"fields": {"speed": "v"}}, 'no property "v"'),
    ],
)
def test_properties(drive, tmp_path, street, others, options, minutes):
    def times():
        path = write_geojson(tmp_path / "a.json", [(STREET, street), (WAY_ROUND, others)])
        return drive(path, [A, B], [B, A], speed_kmh=20, road_options=RoadOptions(**options))[0].diagonal()

    if isinstance(minutes, str):
        with pytest.raises(UserError, match=minutes):
            times()
    else:
        assert times() == pytest.approx(minutes, abs=0.01)


@pytest.mark.parametrize(
    ("crossing", "kind", "km"),
    [([(1, -1), (1, 0), (1, 1)], "S1400", 2), ([(1, -1), (1, 1)], "S1400", 6), ([(1, -1), (1, 0), (1, 1)], "S1100", 6)],
)
def test_lines_join_at_a_shared_vertex_but_not_under_a_bridge(drive, tmp_path, crossing, kind, km):
    features = [
        (LineString([A, (1, 0), B]), {"MTFCC": kind, "kmh": 60}),
        (LineString(crossing), {"kmh": 60}),
        (LineString([B, (3, 1), (1, 1)]), {"kmh": 60}),
    ]
    assert drive(write_geojson(tmp_path / "a.json", features), [A], [(1, 1)])[0].item() == pytest.approx(km, abs=0.01)
