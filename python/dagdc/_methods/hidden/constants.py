"""The constants of the search for hidden causes.

[simulation] was set on simulated studies with a cause, and on dense graphs and graphs with hubs
without one (benchmarks/hidden.py). A [budget] trades time against the quality of a search.
"""

# The standard of evidence.
MOST_ROWS = 10_000  # [judgement] no model is exact; here a partial correlation of 0.035 is an edge
STRONG = 10.0  # [convention] the fall of the BIC that is called very strong evidence
EDGES_LEFT = 0.6  # [simulation] at most this share of the edges remains beside the causes
SPENT = 0.75  # [simulation] edges and loadings number at most this share of the correlations
VARIES = 3.0  # [simulation] a cause's strength scatters so many times more than other moments
# A cause that is alike in everyone must fit well.
LEVEL, EXCELLENT = 0.001, 0.01  # [convention] of the test of fit, and an RMSEA that passes anyway

# The search.
MOST_CAUSES = 12  # [budget]
SIZE = 0.4  # [simulation] causes that meet the standard reach about this in the split
FIRST_ROWS, GROWTH = 250, 2.5  # [budget] the steps by which weaker edges are let in
STEPS, ROUNDS = 12, 4  # [budget] of EM between two searches, and of both at the end
SMALL = 24  # [budget] variables, up to which a second start is tried
MEMBERS = 50  # [budget] whose scatter is measured
LEAST_MEMBERS = 5  # [judgement] for that scatter to say anything
LEAST_LEVEL = 0.25  # [judgement] of a member's noise; a lower one is an error of estimation
