import numpy as np
import pytest

from city.places import Places
from city.reading.travel import read_travel
from schemas.errors import UserError

STATIONS = Places(("s1", "s2"))
TABLE = "station,region,minutes\ns2,south,4\ns1,south,2\ns1,north,1\ns2,north,3\n"


def test_regions_come_in_order_of_first_appearance(write):
    regions, minutes = read_travel(write(TABLE + "s1,north,1.0\n"), STATIONS, None)
    assert (regions.ids, minutes.tolist()) == (("south", "north"), [[2, 1], [4, 3]])


def test_given_regions_set_the_order(write):
    _, minutes = read_travel(write(TABLE), STATIONS, Places(("north", "south")))
    assert minutes.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(("unit", "divisor"), [("minutes", 1), ("seconds", 60)])
def test_values_are_exact(write, unit, divisor):
    texts = [f"{value:.{n % 22}f}" for n, value in enumerate(np.random.default_rng(0).uniform(0, 900, 2000))]
    rows = "".join(f"s1,r{number},{text}\n" for number, text in enumerate(texts))
    _, minutes = read_travel(write(f"station,region,{unit}\n{rows}"), Places(("s1",)), None)
    assert minutes[0].tolist() == [float(text) / divisor for text in texts]


@pytest.mark.parametrize(
    ("cell", "value"), [("1,199", 1.199), ("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1 234,5", 1234.5)]
)
def test_number_spellings(write, cell, value):
    _, minutes = read_travel(write(f"From;To;Drive time (min)\ns1;a;{cell}\ns2;a;2\n"), STATIONS, None)
    assert minutes.tolist() == [[value], [2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("s1,north,1\n", ""), r'"s1" to region "north" is missing \(1 of 4'),
        (TABLE + "s1,north,9\ns2,north,9\n", r'line 6.*conflicts.*"s1" to region "north" \(2 such rows'),
        (TABLE.replace(",2", ",-2"), "line 3.*negative"),
        (TABLE.replace(",2", ",inf"), "line 3.*unreadable"),
        (TABLE.replace(",2", ",2,5"), "line 3.*more fields"),
        (TABLE.replace("s2", "s9"), r'line 2.*"s9" is an unknown station \(2 such rows'),
        (TABLE + "s1,east,1\n", "line 6.*unknown region"),
        (TABLE.replace("minutes", "time"), '"minutes" or "seconds"'),
        (TABLE.replace("minutes", "seconds").replace(",2", ',"1,234"'), "line 3.*unreadable"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(UserError, match=message):
        read_travel(write(text), STATIONS, Places(("north", "south")))
