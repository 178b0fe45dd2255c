"""A street of 3 km from A to B, whose tags vary, and a way round of 9 km that takes 27 minutes."""

import osmium
import pytest

from schemas.errors import UserError
from tests.maps import lat_lon

A, B = (0, 0), (3, 0)
NODES = {1: A, 2: (1.5, 0), 3: B, 4: (3, 3), 5: (0, 3)}
ROUND = 27


def write_osm(path, tags, barrier="", sign=1, ways_first=False, street=(1, 2, 3)):
    def tagged(text):
        return "".join('<tag k="{}" v="{}"/>'.format(*tag.split("=")) for tag in text.split(",") if tag)

    nodes = [
        '<node id="{}" lat="{:.7f}" lon="{:.7f}">{}</node>'.format(sign * n, *lat_lon(*km), tagged(barrier * (n == 2)))
        for n, km in NODES.items()
    ]
    ways = [
        f'<way id="{number}">' + "".join(f'<nd ref="{sign * n}"/>' for n in refs) + f"{tagged(text)}</way>"
        for number, refs, text in ((1, street, tags), (2, (3, 4, 5, 1), "highway=residential,maxspeed=20"))
    ]
    body = "\n".join(ways + nodes[::-1] if ways_first else nodes + ways)
    path.write_text(f'<?xml version="1.0"?>\n<osm version="0.6">\n{body}\n</osm>')
    return path


def there_and_back(drive, path):
    minutes, _ = drive(path, [A, B], [B, A])
    return pytest.approx(minutes.diagonal().tolist(), abs=0.01)


@pytest.mark.parametrize(
    ("tags", "minutes"),
    [
        ("highway=residential", [6, 6]),
        ("highway=road", [4, 4]),
        ("highway=primary,maxspeed=60", [3, 3]),
        ("highway=primary,maxspeed=30 mph", [3.728, 3.728]),
        ("highway=tertiary,maxspeed=signals", [4, 4]),
        ("highway=primary,maxspeed=60,maxspeed:backward=30", [3, 6]),
        ("highway=residential,oneway=yes", [6, ROUND]),
        ("highway=residential,oneway=-1", [ROUND, 6]),
        ("highway=residential,oneway=yes,oneway:emergency=no", [6, 6]),
        ("highway=residential,junction=roundabout", [6, ROUND]),
        ("highway=motorway", [1.8, ROUND]),
        ("highway=motorway,oneway=no", [1.8, 1.8]),
        ("highway=footway", [ROUND, ROUND]),
        ("highway=construction", [ROUND, ROUND]),
        ("railway=rail", [ROUND, ROUND]),
        ("highway=residential,motor_vehicle=no", [ROUND, ROUND]),
        ("highway=residential,access=no", [ROUND, ROUND]),
        ("highway=residential,access=no,emergency=yes", [6, 6]),
        ("highway=residential,access=private", [12, 12]),
        ("highway=pedestrian,emergency=yes", [12, 12]),
    ],
)
def test_tags(drive, tmp_path, tags, minutes):
    assert minutes == there_and_back(drive, write_osm(tmp_path / "a.osm", tags))


@pytest.mark.parametrize(
    ("change", "minutes"),
    [
        ({"barrier": "barrier=bollard"}, ROUND),
        ({"barrier": "barrier=bollard,emergency=yes"}, 6),
        ({"barrier": "barrier=gate"}, 6),
        ({"sign": -1}, 6),
        ({"ways_first": True}, 6),
        ({"street": (1, 2, 3, 99)}, 6),
        ({"street": (1, 2, 99, 3)}, ROUND),
    ],
)
def test_barriers_and_files_from_editors_and_cut_extracts(drive, tmp_path, change, minutes):
    assert [minutes] * 2 == there_and_back(drive, write_osm(tmp_path / "a.osm", "highway=residential", **change))


@pytest.mark.parametrize("name", ["a.osm.pbf", "a.osm.bz2"])
def test_packed_extracts(drive, tmp_path, name):
    with osmium.SimpleWriter(tmp_path / name) as writer:
        for thing in osmium.FileProcessor(write_osm(tmp_path / "a.osm", "highway=primary,maxspeed=60,oneway=yes")):
            writer.add(thing)
    assert there_and_back(drive, tmp_path / name) == [3, ROUND]


def test_a_damaged_extract_and_one_of_another_place_are_refused(drive, tmp_path):
    path = write_osm(tmp_path / "a.osm", "highway=primary")
    with pytest.raises(UserError, match="no road for vehicles near the stations"):
        drive(path, [(900, 900)], [(901, 900)])
    path.write_text(path.read_text()[:-30])
    with pytest.raises(UserError, match="damaged"):
        drive(path, [A], [B])
