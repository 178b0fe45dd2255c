"""The robust model's quick adversary: local search for hours that cost a deployment much."""

from typing import NamedTuple

import numpy as np

from planning.compiled import compiled
from planning.flows import region_price
from planning.sparse import Rows
from schemas.arrays import Floats, Ints

DROP_ONE_IN = 6
PRICE_LEVELS = 6


class Arena(NamedTuple):
    """The losses and the uncertainty set, as the search reads them."""

    edges: Rows
    """For each region, the stations that do better than a miss."""
    reached: Rows
    """The same pairs, for each station."""
    miss: int
    single: Ints
    groups: Rows
    """For each region, the capped groups that it is in."""
    caps: Ints


@compiled
def worsen(arena: Arena, units: Floats, hours: Ints, prices: Ints, steps: int, reprice: bool, seed: int) -> None:
    """Raise Σ d[j] p[j] − Σ x[i] q[i], in place, for each row d of `hours` and its row q of `prices`.

    A step changes one station's price (if `reprice`), drops a few calls, and refills the hour where calls
    are dearest. It is undone if the value falls. An hour may start outside the uncertainty set; it ends
    inside it, with no room for another call.
    """
    edges, reached, miss, single, groups, caps = arena
    regions, stations, starts, members = len(single), len(units), groups.starts, groups.columns
    room, calls, dear = (
        np.zeros(len(caps), np.int64),
        np.zeros(regions, np.int64),
        np.zeros(regions, np.int64),
    )
    order, blocker, state = np.zeros(regions, np.int64), np.zeros(regions, np.int64), np.zeros(1, np.int64)
    state[0] = seed
    for region in range(regions):
        order[region], blocker[region] = region, -1

    def draw(below: int) -> int:
        state[0] = (state[0] * 1664525 + 1013904223) & 0xFFFFFFFF
        return int(state[0] * below) >> 32

    def add(region: int, wanted: int) -> None:
        """As many calls as fit. A negative number takes calls away."""
        for k in range(starts[region], starts[region + 1]):
            if room[members[k]] < wanted:
                wanted, blocker[region] = room[members[k]], members[k]
                if wanted == 0:
                    return
        calls[region] += wanted
        for k in range(starts[region], starts[region + 1]):
            room[members[k]] -= wanted

    def set_price(price: Ints, station: int, to: int) -> None:
        if price[station] != to:
            price[station] = to
            for k in range(reached.starts[station], reached.starts[station + 1]):
                dear[reached.columns[k]] = region_price(edges, miss, price, reached.columns[k])

    for row in range(len(hours)):
        kept, price, value = hours[row], prices[row], -np.inf
        for station in range(stations):
            price[station] = miss if reprice and units[station] < 1e-9 else price[station]
        for group in range(len(caps)):
            room[group] = caps[group]
        for region in range(regions):
            calls[region], dear[region] = 0, region_price(edges, miss, price, region)
            add(region, min(kept[region], single[region]) if dear[region] else 0)
        for step in range(steps + 1):
            station, kind, last = draw(stations), draw(4), step == steps
            while units[station] < 1e-9:
                station = (station + 1) % stations
            before, trying = price[station], 0 < step < steps
            if trying and reprice and kind < 2:
                set_price(price, station, miss - before if kind or miss == 1 else draw(miss + 1))
            for region in range(regions):
                other = draw(region + 1)
                order[region], order[other] = order[other], order[region]
                if trying and calls[region] and (dear[region] == 0 or draw(DROP_ONE_IN) == 0):
                    add(region, -1 if dear[region] else -calls[region])
            floor = miss
            while floor >= (0 if last else 1):
                for k in range(regions):
                    region = order[k]
                    blocked = blocker[region] >= 0 and room[blocker[region]] == 0
                    if dear[region] >= floor and calls[region] < single[region] and not blocked:
                        add(region, single[region] - calls[region])
                floor = floor - 1 if floor <= 1 else max(1, floor - 1 - miss // PRICE_LEVELS)

            new = 0.0
            for region in range(regions):
                new += calls[region] * dear[region]
            for other in range(stations):
                new -= units[other] * price[other]
            if last or new >= value - 1e-9:
                value = new
                for region in range(regions):
                    kept[region] = calls[region]
                continue
            set_price(price, station, before)
            for sign in (-1, 1):
                for region in range(regions):
                    if (kept[region] - calls[region]) * sign > 0:
                        add(region, kept[region] - calls[region])
