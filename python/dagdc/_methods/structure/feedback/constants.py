"""The constants of feedback, marked as in the step's own."""

LEAST_WEIGHT = 0.2  # [prior] standardised; slight misfit could make a weaker effect back
LEAST_MISFIT = 0.03  # [prior] a loop's weights come from ratios of others, which magnifies misfit
TRIFLE = 0.01  # [prior] a partial correlation that a graph may leave and still fit exactly
DOUBTED_ERROR = 0.5  # [prior] more error in a cause, that a damping loop must survive
MOST_ERROR_SHARE = 0.8  # [prior] of the variance of any combination of the columns
MOST_UNCERTAINTY = 0.2  # [prior] the standard error beyond which an effect back is unknown
SHIFT_WORTH = 100.0  # [prior] rows that a mean is worth at most, since a weight never quite fits it
MOST_TRIANGLES = 30  # [budget] edges at which other DAGs are tried
LEAST_ROWS = 100  # [null] complete rows, for a noise to be given a shape
