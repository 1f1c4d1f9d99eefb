"""How long the outages of a first study last."""

import math

from factsplan._basics.wording import counted
from factsplan._grid.network import Network
from factsplan._grid.topology import bridges
from factsplan._study.contingencies import fitting_probability
from factsplan._study.spec import Contingencies

# A line of the IEEE Reliability Test System fails about 0.4 times a year, for 10 or 11 hours.
_PROBABILITY_OF_A_LINE = 0.0005
# An outage's hours are all at emergency ratings, which no grid runs at for long.
_MOST_OF_THE_YEAR = 0.05


def every_outage_keys(network: Network) -> str:
    return (
        'branches = "all"  # all that do not split the grid; or list them: ["8-5", "49-66#2"]\n'
        + probability_key(Contingencies(), int((~bridges(network)).sum()))
    )


def probability_key(keys: Contingencies, count: int) -> str:
    """For `count` outages, of which those in `keys` may have probabilities of their own."""
    given = [outage.probability for outage in keys.outages if outage.probability is not None]
    probability, why = str(_PROBABILITY_OF_A_LINE), "about 4 hours, as is usual for a line"
    if (count - len(given)) * _PROBABILITY_OF_A_LINE > _MOST_OF_THE_YEAR and sum(given) < 1:
        probability = fitting_probability(keys, count, _MOST_OF_THE_YEAR)
        why = f"less than a line's usual {_PROBABILITY_OF_A_LINE}, as there are so many"
    total = math.fsum(given) + (count - len(given)) * float(probability)
    with_given = f", with the file's own probabilities for {len(given):,}" * bool(given)
    return (
        f"probability = {probability}  # the share of the year that each lasts: {why}\n"
        f"# The sum for {counted(count, 'outage')} is {100 * total:.3g}% of the year{with_given}.\n"
        f"# That time is at emergency ratings, so keep it near {_MOST_OF_THE_YEAR:.0%} or less.\n"
    )
