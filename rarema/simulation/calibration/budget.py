"""What a simulation will cost, foreseen from the sizes of the data, and how to share out a budget.

Nothing is timed, so the plan and with it the result are the same on every machine.
"""

from collections.abc import Collection, Mapping

import numpy as np

from rarema.core.method import Method
from rarema.core.tables import Tables

FEWEST_REPLICATIONS = 100

# What the methods that come first may take for each replication, whatever the budget: a minute for 2,000.
_SECONDS_ASSURED = 0.03
_OVERHEAD = 5  # What a meta-analysis costs beyond its studies, in studies.


def seconds_for_one(method: Method, tables: Tables) -> float:
    """The processor time that the method takes on one meta-analysis of this size."""
    events = tables.events if tables.measure != "OR" else np.minimum(tables.events, tables.n - tables.events)
    cost = method.cost
    microseconds = (tables.count() + _OVERHEAD) * cost.for_each_study * max(events.max(), 1) ** cost.power
    return float(microseconds + cost.for_each_event * events.sum()) / 1e6


def plan_replications(
    methods: Mapping[str, Method],
    costs: Mapping[str, float],
    wanted: int,
    budget: float,
    first: Collection[str],
) -> dict[str, int]:
    """The replications of each method, given the cost of one.

    Those that come `first` are outside the budget. The other sound methods have the first call on it, and
    no method to avoid gets more replications than any of those.
    """
    ahead = {name: cost for name, cost in costs.items() if name in first}
    plan = share_out(ahead, wanted, max(budget, wanted * _SECONDS_ASSURED))
    for sound in (True, False):
        rank = {
            name: cost for name, cost in costs.items() if name not in first and methods[name].sound == sound
        }
        plan |= share_out(rank, wanted, budget) if wanted else dict.fromkeys(rank, 0)
        budget -= sum(plan[name] * cost for name, cost in rank.items())
        wanted = min((plan[name] for name in rank), default=wanted)
    return {name: plan[name] for name in costs}


def share_out(costs: Mapping[str, float], wanted: int, budget: float) -> dict[str, int]:
    """The replications that each method gets, given the cost of one; 0 for a method that is skipped.

    The cheap ones get all that are wanted, and the dear ones equal shares of the time that is left.
    """
    fewest = min(FEWEST_REPLICATIONS, wanted)
    running = sorted(costs, key=costs.__getitem__)
    while True:
        left, plan = budget, {}
        for position, name in enumerate(running):
            affordable = max(left, 0) / (len(running) - position) / costs[name]
            plan[name] = wanted if affordable >= wanted else int(affordable // fewest) * fewest
            left -= plan[name] * costs[name]
        if all(plan.values()):
            return {name: plan.get(name, 0) for name in costs}
        running.pop()
