"""The constants of the step `Partition`. benchmarks/gaps.py holds the simulations."""

# Features. By trial on the simulations and on the cohorts with known groups.
BLUR = 0.001  # share of each variance taken for error, so that no direction is infinitely sharp
PRIOR_ROWS = 0.25  # per column: imagined rows that follow the cohort, so that any subject has a log
VARIANCE_WEIGHT = 0.5  # how much a variance may scatter within a mode, relative to a correlation

# The mixture, by the same trials.
AXES_PER_SUBJECT = 1.5  # there are at most sqrt(AXES_PER_SUBJECT n) axes
FAR = 1.6  # times the median squared distance from the axes; beyond it a subject counts for less
TAIL = 8  # degrees of freedom of a cluster's Student law, so that a stray moves no centre
POOLED_MEMBERS = 4  # per axis: imagined members of each cluster, with the pooled scatter
ROUND_MEMBERS = 4  # per axis: imagined subjects of the cohort, alike in every direction

# The number of pieces, by the same trials.
MAJOR_SPLIT = 0.05  # the share of the variation that a split of the tree has to account for
JUMP = 3  # or how many times more than the next split, which shows that it is the last real one
SPARE_PIECES = 4  # beyond those that the tree shows; a cohort that needs them all splits on and on

# The gap. The level is a choice, and the others keep it in simulations of one population.
LEVEL = 0.01  # the share of false gaps that the rule allows for
ROUNDING = 0.3  # the share of a round scatter that is added before the members are lined up
BORROWED = 3  # imagined members with the pair's variance, so that a handful cannot look tight
STRAYS = 0.01  # the share of a pair that may lie anywhere
MOST_STRAYS = 3  # subjects; more would drown a rare cluster of a large cohort

# Groups that differ only in a common cause's strength, by simulation.
BROAD = 3  # variables that such a cause acts on; noise is read off about two
LOPSIDED = 1.5  # the stretch, over any shrinking; an edge and chance do as much of one as the other
STRENGTH_SHARE = 0.97  # of the squared distance that it has to explain

# Outliers.
MISFIT_TAILS = 6, 30  # the fewest and the most degrees of freedom of the members' misfits
OUTLYING = 0.001  # the share of members that would pass for outliers

# Time budgets.
MOST_SUBJECTS = 5000  # that shape the clusters; all are placed
MOST_AXES = 16
MOST_LINKED = 300  # in Ward's tree, whose cost is quadratic
MOST_STEPS = 50  # of EM
SETTLED = 0.01  # the share of the subjects that may still change sides when it ends
K_MEANS_STARTS = 3
MOST_PAIRS = 500  # of clusters in the table of gaps
