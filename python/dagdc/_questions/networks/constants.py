"""The constants of networks and centrality."""

DRAWN_BELOW = 0.05  # the p-value of an edge in a figure, by the field's convention
LEVEL = 0.95  # of intervals, likewise
# Of the variance that sampling alone gives a subject's mean. Levels that vary less were removed.
CENTRED = 1e-3
# Over T rows, centring biases a variable's effect on itself by -(1 + 3 b) / T (Kendall, 1954), and
# its effect on another by about -b / T. Undoing that stretches their errors by 1 + these over T.
OWN_STRETCH, CROSS_STRETCH = 3.0, 1.0

# Budgets of time and memory.
MOST_RANDOM_SLOPES = 40  # predictors; the likelihood costs their fourth power for each subject
MOST_KEPT_CELLS = 1 << 23  # that wait until the networks are wanted; more are summarised at once
MOST_PRODUCTS_WITHOUT_LAGS = 1 << 22  # such a fit is seldom of a diary
RESAMPLES, BATCH = 1000, 50  # for centrality
