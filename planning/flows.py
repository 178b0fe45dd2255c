"""The recourse of one hour: the cheapest way to send units to its calls.

    Q(x, d) = min Σ loss[i, j] y[i, j] + miss Σ_j z[j]
              s.t. Σ_j y[i, j] ≤ x[i],   z[j] + Σ_i y[i, j] = d[j],   y, z ≥ 0
            = max over station prices q ≥ 0 of   Σ_j d[j] p[j] − Σ_i x[i] q[i],
              where p[j] = min(miss, min_i loss[i, j] + q[i])

So any prices give a cut that holds for every deployment. With 0–1 coverage the flow is a maximum
flow, the prices are 0 or 1, and the stations priced 1 are those that reach the deficient Hall set.
"""

import numpy as np

from planning.compiled import compiled
from planning.sparse import Rows
from schemas.arrays import Floats, Ints

NONE = 1e-9
FAR = 2**62


@compiled
def price_hours(edges: Rows, miss: int, hours: Rows, units: Floats) -> tuple[Floats, Floats]:
    """For each hour, Σ_j d[j] p[j] and the station prices q. `edges` has a row of losses for each region.

    Calls are placed by shortest augmenting paths. A price rises only as far as it must, so q[i] is
    exactly what one more unit at station i would save. Going short is a last station, with no limit.
    """
    short = len(units)
    count = len(hours.starts) - 1
    widest = 1
    for hour in range(count):
        widest = max(widest, hours.starts[hour + 1] - hours.starts[hour])
    worth, prices = np.zeros(count), np.zeros((count, short))
    sent, room = np.zeros((short + 1, widest)), np.zeros(short + 1)
    price, paid = np.zeros(short + 1, np.int64), np.zeros((short + 1, widest), np.int64)
    distance, reached = np.full(short + 1, FAR), np.zeros(short + 1, np.int64)
    came_from, came_by = np.zeros(short + 1, np.int64), np.zeros(short + 1, np.int64)
    loss_by, seen = np.zeros(short + 1, np.int64), np.zeros(widest, np.int64)
    search = 0

    for hour in range(count):
        first, regions = hours.starts[hour], hours.starts[hour + 1] - hours.starts[hour]
        for station in range(short):
            room[station], price[station] = units[station], 0
        room[short] = np.inf
        for call in range(regions):
            need = float(hours.values[first + call])
            for station in range(short + 1):
                sent[station, call] = 0.0
            while need > NONE:
                # Dijkstra over stations. reached[:done] are settled, reached[done:found] are not.
                search += 1
                station, done, found = -1, 0, 0
                while station < 0 or room[station] <= NONE:
                    for other in range(call if station < 0 else 0, call + 1):
                        if seen[other] == search or (station >= 0 and sent[station, other] <= NONE):
                            continue
                        seen[other] = search
                        base = 0 if station < 0 else distance[station] - price[station] - paid[station, other]
                        region = hours.columns[first + other]
                        last = edges.starts[region + 1]
                        for edge in range(edges.starts[region], last + 1):
                            to = edges.columns[edge] if edge < last else short
                            loss = edges.values[edge] if edge < last else miss
                            if base + loss + price[to] < distance[to]:
                                if distance[to] == FAR:
                                    reached[found] = to
                                    found += 1
                                distance[to] = base + loss + price[to]
                                came_from[to], came_by[to], loss_by[to] = station, other, loss
                            if room[to] > NONE:
                                break  # Its price is 0 and the edges are in order, so no later one is better.
                    nearest = done
                    for k in range(done + 1, found):
                        lead = distance[reached[nearest]] - distance[reached[k]]
                        if lead > 0 or (lead == 0 and room[reached[k]] > NONE):
                            nearest = k
                    station = reached[nearest]
                    reached[nearest], reached[done] = reached[done], station
                    done += 1

                amount, step = min(need, room[station]), station
                while came_from[step] >= 0:
                    amount = min(amount, sent[came_from[step], came_by[step]])
                    step = came_from[step]
                need -= amount
                room[station] -= amount
                step = station
                while step >= 0:
                    sent[step, came_by[step]] += amount
                    paid[step, came_by[step]] = loss_by[step]
                    if came_from[step] >= 0:
                        sent[came_from[step], came_by[step]] -= amount
                    step = came_from[step]
                length = distance[station]
                for k in range(found):
                    price[reached[k]] += max(0, length - distance[reached[k]])
                    distance[reached[k]] = FAR

        for station in range(short):
            prices[hour, station] = price[station]
        for call in range(first, first + regions):
            worth[hour] += hours.values[call] * region_price(edges, miss, price, hours.columns[call])
    return worth, prices


@compiled
def region_price(edges: Rows, miss: int, price: Ints, region: int) -> int:
    least = miss
    for edge in range(edges.starts[region], edges.starts[region + 1]):
        if edges.values[edge] >= least:
            break
        least = min(least, edges.values[edge] + price[edges.columns[edge]])
    return least


@compiled
def region_prices(edges: Rows, miss: int, prices: Ints) -> Floats:
    """p for each row of station prices q."""
    dear = np.zeros((len(prices), len(edges.starts) - 1))
    for row in range(len(prices)):
        for region in range(dear.shape[1]):
            dear[row, region] = region_price(edges, miss, prices[row], region)
    return dear
