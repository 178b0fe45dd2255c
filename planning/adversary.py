"""The robust model's adversary: the hour in the uncertainty set that costs a deployment most."""

import math

import numpy as np
from scipy import sparse

from planning.program import Program
from planning.uncertainty import UncertaintySet
from schemas.arrays import Ints

# Measured on Austin: these halve the time of a proof.
TUNING = (
    "search_branching:LP_SEARCH cp_model_probing_level:0 symmetry_level:0 use_sat_inprocessing:false "
    "add_mir_cuts:false add_cg_cuts:false add_zero_half_cuts:false"
)


def worst_hour(
    losses: Ints, miss: int, possible: UncertaintySet, units: Ints, guess: Ints, prices: Ints, work: float
) -> tuple[Ints, int]:
    """The worst hour that was found, and a proven limit on the cost of any. `guess` has these `prices`.

    With 0–1 coverage no product needs linearising. u[i] says that stocked station i is overrun, and
    calls count only where every station that reaches them is:

        max Σ_j d[j] − Σ_i x[i] u[i]   s.t.   d[j] ≤ cap[j] u[i] where i reaches j,   d in D

    The calls that i reaches are also at most their cap times u[i], which tightens the LP.
    """
    stocked = np.flatnonzero(units)
    losses, program = losses[stocked], Program()
    stations, regions = np.nonzero(losses < miss)
    least, priced = losses.min(axis=0), (losses + prices[stocked, None]).min(axis=0).clip(max=miss)
    q = program.variables(len(stocked), 0, miss, cost=units[stocked])
    d = program.variables(len(least), 0, possible.single, cost=-1 if miss == 1 else -least)
    program.require([(possible.groups, d)], at_most=possible.caps)
    program.hint(q, prices[stocked])
    if miss == 1:
        reach = losses == 0
        program.require(
            [(1, d[regions]), (sparse.diags_array(-1.0 * possible.single[regions]), q[stations])], at_most=0
        )
        inside = sparse.csr_array(reach).astype(np.int64) @ possible.groups.T == reach.sum(axis=1)[:, None]
        cap = np.minimum(reach @ possible.single, np.where(inside, possible.caps, 2**31).min(axis=1, initial=2**31))
        program.require([(reach, d), (np.diag(-cap), q)], at_most=0)
        program.hint(d, guess * priced)
    else:
        # As in `textbook`, but only for what a region's price p exceeds its nearest unit's loss by.
        region = np.repeat(np.arange(len(least)), possible.single)
        rank = np.arange(len(region)) - np.searchsorted(region, region)
        extra, bits = program.variables(len(least), 0, miss - least), program.variables(len(region), 0, 1)
        products = program.variables(len(region), 0, (miss - least)[region], cost=-1)
        program.require([(1, extra[regions]), (-1, q[stations])], at_most=losses[stations, regions] - least[regions])
        program.require([(1, products), (-1, extra[region])], at_most=0)
        program.require([(1, products), (sparse.diags_array(1.0 * (least - miss)[region]), bits)], at_most=0)
        program.require([(sparse.eye_array(len(least), format="csc")[:, region], bits), (-1, d)], 0, 0)
        program.require([(1, bits[rank > 0]), (-1, bits[rank > 0] - 1)], at_most=0)
        for variables, values in ((d, guess), (extra, priced - least), (bits, rank < guess[region])):
            program.hint(variables, values)
        program.hint(products, (priced - least)[region] * (rank < guess[region]))
    answer = program.solve(work, TUNING)
    every_call = int(possible.caps[possible.groups.all(axis=1)].min(initial=possible.single.sum()))
    limit = math.floor(min(-answer.bound, miss * every_call) + 1e-6)
    return guess if answer.values is None else answer.values[d], limit
