"""The constants of the step. Evidence is counted in log odds.

[null] follows from a test's law where there is nothing to find, [prior] is a judgement made before
any data are seen, [budget] bounds the time, and [record] is fitted to others' known graphs by
`benchmarks/arrows.py`. Those of the search and of the tolerance are in cpp/graph/constants.hpp.
"""

from math import log

# Edges.
LEAST_MEMBERS = 8  # [null] for their scatter, or a rank correlation, to be about normal
SPARE_ROWS = 8  # [null] that a member's own regression needs beyond its predictors
SHOWN = 3.0  # [null] the z beyond which a figure stands out
AGREES = log(3)  # [prior] at which a group's data side with the common weight against 0

# Directions.
CLAIM = log(7)  # [prior] the odds from which one source alone makes an arrow
NUDGE = 0.25  # [prior] odds that settle a tie, and no more
PLAIN = log(1000)  # [prior] odds that settle a matter, such as a loop or uneven noise
TYPICAL_Z = 4.0  # [prior] the size of a z statistic whose source has anything to say
MOST_DEPENDENCE = 0.04  # [record] the share of a residual's features that its cause may explain
DISSENT = 0.2  # [prior] dissenters count from this share of the subjects who agree
LEAST_SPREAD = 0.1  # [prior] of log variances between subjects; less could be measurement error
BOTH_CHANGE = 0.05  # [prior] that an intervention upsets both rival equations, against one
ODD_CHANGE = 0.1  # [prior] that it strengthens a weight into its target, or weakens one out of it
LEAST_LOOP = 0.15  # [prior] a weaker standardised weight back could be measurement error

# Time.
MOST_ROUNDS = 3  # [budget] of weighing the edges and turning them
MOST_MEMBERS = 400  # [budget] whose own regressions are fitted
MOST_ROWS = 24_000  # [budget] that are read for the noise's shape
MOST_EXACT = 12  # [budget] variables, up to which all graphs are compared
MOST_SPLIT = 40  # [budget] edges, beyond which one split of the members in halves tells enough
MOST_STRENGTHS = 30  # [budget] edges whose strengths are modelled together,
MOST_EQUIVALENTS = 64  # [budget] under so many graphs
