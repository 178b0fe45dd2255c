import polars as pl

from city.generator import Blueprint, generate_calls, generate_city

CALLS = generate_calls(Blueprint())


def test_the_seed_decides_everything():
    assert CALLS.equals(generate_calls(Blueprint()))
    assert not CALLS.equals(generate_calls(Blueprint(seed=1)))
    assert (generate_city(Blueprint()).travel == generate_city(Blueprint()).travel).all()


def test_it_is_labelled_as_generated():
    assert generate_city(Blueprint()).label == "demo (generated city)"
    assert CALLS["id"].str.starts_with("generated-").all()


def test_demand_has_a_daily_rhythm_a_weekly_one_and_a_drift():
    hour, weekend = CALLS["time"].dt.hour(), CALLS["time"].dt.weekday() >= 6
    beach = (CALLS["lon"] > -98.95) & (CALLS["lat"] < 40.96)
    north_east = pl.col("lon").gt(-98.97) & pl.col("lat").gt(41.03)
    assert (hour == 14).sum() > 2 * (hour == 4).sum()
    assert beach.filter(weekend).mean() > 2 * beach.filter(~weekend).mean()
    assert CALLS.tail(2000).select(north_east.mean()).item() > 3 * CALLS.head(2000).select(north_east.mean()).item()
