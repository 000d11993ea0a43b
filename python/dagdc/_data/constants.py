"""The constants of the way from rows to moments, each with its origin.

Those of the core's work on rows are in cpp/prepare/constants.hpp.
"""

# Rows
MIN_ROWS = 3  # a centred series needs three for a correlation that is not 1 or -1
BATCH_CELLS = 1 << 22  # rows with lags are copied, and kept as a sample, 32 MB at a time
AMPLE_ROWS = 500  # of one subject in that sample; beyond them, more subjects tell more
LARGEST, SMALLEST = 1e60, 1e-60  # fourth powers must stay within float64
SINGULAR = 1e-12  # an eigenvalue of a correlation matrix that only rounding explains
SPARE_ROWS = 10  # before an exact relation between columns is more than chance

# Every test of the preparation
LEVEL = 1e-3  # the chance of a needless step, over all its terms and variables
# By simulation under the null: autoregressive series, also with measurement error, and random walks
# stay below this many times the variance that is expected of a trend, a run's mean or a cycle.
STANDS_OUT = 1.5
WANDERS = 5.0  # the same for a random walk of any size beneath an autoregressive series
# A share of a variable's variance. Ties that hide less, or a cycle that holds less, move no
# correlation by more than that.
NEGLIGIBLE = 0.01
MOST_LOOKED_AT = 2000  # subjects; a time budget
FEWEST_LOOKED_AT = 24  # subjects, whatever a budget of cells says; a t test then is nearly a z test

# Scales
# Rows of a subject. By simulation, with fewer a subject's own thresholds are so unsure that latent
# correlations are further off than those of the answers as given.
FEWEST_FOR_SCORES = 12
SURE = 3.0  # standard errors
SKEW, KURTOSIS = 0.2, 0.3  # departures from the normal shape that earn a closer look
QUANTILE_SKEW, QUANTILE_TAILS = 0.06, 0.1  # about the same departures, measured by quantiles
# By simulation, the gain per row of normal scores for lognormal variables with skews of 0.5, 1 and
# 2. Non-normal noise in a dense graph can give a lone or symmetric variable the first.
SLIGHT, CLEAR, LARGE = 0.006, 0.025, 0.045
# By simulation under the null: light tails or autocorrelation alone give a symmetric variable up to
# this gain per subject, however few its rows.
UNWARPED = 1.5
CELLS_FOR_WARPS = 1 << 17  # a time budget
LEAST_EIGENVALUE = 0.02  # of repaired latent correlations; it keeps them invertible

# Levels
LEAST_SHARE = 0.05  # of a variance, or of the rows, that removing a level is taken to leave
SORTED_SHARE = 0.2  # of the subjects; by chance hardly any has a variable in order
USUAL_TERMS = 3  # if the user asks for a trend or a daily cycle and the data show none
LONG_RUN = 20  # rows. Centring shorter blocks, such as a diary's days, takes real variation.
MOST_JOINED = 8  # runs that no column marks; a time budget
MOST_CYCLE_TERMS = 12  # harmonics down to four hours; a time budget
ROWS_PER_CYCLE_TERM = 4  # so that cycles take at most a quarter of the information
MOST_PROMPTS = 48  # a longer block is a run of a recording, and not a day
SLOWEST = 0.95  # the largest carry-over that is corrected for; at 1 no stationary process exists
# A level takes up to this many times as much from persistent rows as from independent ones, as far
# as errors go. By simulation: in longer series the variance that goes beyond it moves no weight.
MOST_STRETCH = 3.0

# Spikes
CELLS_FOR_SPIKES = 1 << 18  # a time budget
PEAK = 6.0  # standard deviations: one normal value in 500 million
# Independent noise of any tails gives pairs of variables no kurtosis beyond what their correlation
# explains. A jump of all variables gives them a third to all of the variables' own.
JOINT_SHARE = 0.15
# Each doubling of the distance leaves under a fifth of the cells of a t law with 3 degrees of
# freedom, the heaviest that has a variance to speak of. Wild cells stand apart from such a tail.
THINNING = 0.3
ECHO, FEWEST_FOR_ECHO = 0.25, 10  # noise passes on to about half of a variable's neighbours
ASKED_LIMIT = 8.0  # for cells, where the user asks for despiking and the tail does not break off
