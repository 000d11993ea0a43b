"""The constants of forecasts."""

# In answers. A mixture of these stands for any memory of a drifting level between them, and the
# study decides the mixture.
HALF_LIVES = (2.0, 8.0, 32.0)
# A convention: the share of each subject's answers that the check of the forecasts may learn from.
LEARNT_SHARE = 0.75
# Weights of standardised predictors lie within 1, so this variance is where their search starts.
WIDEST_PRIOR = 0.1
# A subject counts by the inverse of its variance, but at most as this many typical ones. Otherwise
# one that hardly varies would decide the weights that do not scale with it, such as a cycle's.
MOST_WEIGHT = 10.0

# Time budgets.
LEARNT_CELLS = 1 << 18  # of the sample from which a model with lags learns
LEARNT_CELLS_WITHOUT_LAGS = 1 << 15  # few such fits are asked for a forecast
FEWEST_SUBJECTS = 8  # in the sample; longer series are cut short to leave room for them
BATCH_CELLS = 1 << 18  # that are forecast at a time
MOST_CROSSED = 32  # variables; among more, only the graph's edges carry one over to another
MOST_STEPS = 50  # that a deviation is followed through a gap
ROUNDS = 8  # of the search for the priors
