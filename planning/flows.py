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
    edge_starts, edge_stations, losses = edges
    hour_starts, regions, calls = hours
    short, count, widest = len(units), len(hour_starts) - 1, 1
    for hour in range(count):
        widest = max(widest, hour_starts[hour + 1] - hour_starts[hour])
    worth, prices = np.zeros(count), np.zeros((count, short))
    room, price = np.zeros(short + 1), np.zeros(short + 1, np.int64)
    # Each station's flows: to which region, how much, at what loss.
    flows, sent = np.zeros(short + 1, np.int64), np.zeros((short + 1, widest))
    served, paid = np.zeros((short + 1, widest), np.int64), np.zeros((short + 1, widest), np.int64)
    # The search. A station is reached from another, by taking over one of its flows at a new loss.
    distance, reached = np.zeros(short + 1, np.int64), np.zeros(short + 1, np.int64)
    came_from, taken, new_loss = (
        np.zeros(short + 1, np.int64),
        np.zeros(short + 1, np.int64),
        np.zeros(short + 1, np.int64),
    )
    seen, search = np.zeros(len(edge_starts), np.int64), 0
    for station in range(short + 1):
        distance[station] = FAR

    for hour in range(count):
        for station in range(short + 1):
            room[station], price[station], flows[station] = units[station] if station < short else np.inf, 0, 0
        for call in range(hour_starts[hour], hour_starts[hour + 1]):
            need = float(calls[call])
            while need > NONE:
                # Dijkstra over stations. reached[:done] are settled, reached[done:found] are not.
                search, station, done, found, spare = search + 1, -1, 0, 0, -1
                while station < 0 or room[station] <= NONE:
                    for flow in range(1 if station < 0 else flows[station]):
                        region, base = regions[call], 0
                        if station >= 0:
                            region, base = (
                                served[station, flow],
                                distance[station] - price[station] - paid[station, flow],
                            )
                        if seen[region] == search or (station >= 0 and sent[station, flow] <= NONE):
                            continue
                        seen[region], last = search, edge_starts[region + 1]
                        for edge in range(edge_starts[region], last + 1):
                            to, loss = (edge_stations[edge], losses[edge]) if edge < last else (short, miss)
                            if base + loss + price[to] < distance[to]:
                                if distance[to] == FAR:
                                    reached[found] = to
                                    found += 1
                                distance[to] = base + loss + price[to]
                                came_from[to], taken[to], new_loss[to] = station, flow, loss
                            if room[to] > NONE:
                                spare = to if spare < 0 or distance[to] < distance[spare] else spare
                                break  # Its price is 0 and the edges are in order, so no later one is better.
                    floor, nearest = 0 if station < 0 else distance[station], done
                    for k in range(done, found):
                        if distance[reached[k]] < distance[reached[nearest]]:
                            nearest = k
                        if distance[reached[k]] == floor:
                            break
                    station = spare
                    if distance[reached[nearest]] < distance[spare]:
                        station = reached[nearest]
                        reached[nearest], reached[done] = reached[done], station
                        done += 1

                amount, step = min(need, room[station]), station
                while came_from[step] >= 0:
                    amount, step = min(amount, sent[came_from[step], taken[step]]), came_from[step]
                need, room[station], step = need - amount, room[station] - amount, station
                while step >= 0:
                    region = regions[call]
                    if came_from[step] >= 0:
                        region = served[came_from[step], taken[step]]
                        sent[came_from[step], taken[step]] -= amount
                    flow = 0
                    while flow < flows[step] and served[step, flow] != region:
                        flow += 1
                    if flow == flows[step]:
                        served[step, flow], paid[step, flow], sent[step, flow] = region, new_loss[step], 0
                        flows[step] += 1
                    sent[step, flow] += amount
                    step = came_from[step]
                length = distance[station]
                for k in range(found):
                    price[reached[k]] += max(0, length - distance[reached[k]])
                    distance[reached[k]] = FAR

        for station in range(short):
            prices[hour, station] = price[station]
        for call in range(hour_starts[hour], hour_starts[hour + 1]):
            worth[hour] += calls[call] * region_price(edges, miss, price, regions[call])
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
