"""The constants that decide which model is chosen, each with its reason.

A loss is the logarithm of a mean squared error, so a difference of 0.02 is 1 % in RMS.
"""

# Size

PARAMETERS = 430  # for each output: a step takes a fraction of a microsecond, and training seconds
READABLE = 40  # neurons, within which a small model on the axes is tried first
ROWS_PER_PARAMETER = 3  # the fewest that can be fitted at all

# Orders

NEUTRAL_ORDER = 3  # a second-order plant, and one more lag for a sensor, a delay or the noise
ORDERS = (1, 2, 3, 5, 8, 12)  # of networks; each is about half as large again as the last
ROWS_PER_REGRESSOR = 12  # a network needs so many to have room for hinges beside its linear term
MOST_REGRESSORS = 60  # of a network: seven learned directions would use up the whole budget
ARX_ORDERS = (30, 20, 12, 8)  # of the regularised ARX, which takes the highest that the data allow
STATES = (1, 2, 3, 4, 6, 8, 12, 16)  # beside those that hold dead times

# Cross-validation

FOLDS = 4
# A fold of a long record tells as much as several of a short one, and costs more.
ROWS_FOR_TWO_FOLDS, ROWS_FOR_ONE_FOLD = 3000, 16_000
# Short free runs still tell models apart where drift swamps long ones.
SHORT_RUN = 64  # samples, or the time scale if that is longer

# Comparison

ROOT = 4  # of a batch's mean square, which makes it about normal
NEGLIGIBLE = 0.01  # a difference of losses that no user would notice: the least standard error
LARGEST_ERROR = 0.2  # a model that fails in one batch is not therefore as good as any
TIE = 1.0  # standard errors, by which hinges or an offset must lead: the one-standard-error rule
CLEAR = 2.0  # and by which a structure must, as a wrong dead time or order costs far more

# Search

FIRST_ROUNDS = 3  # of growth, or about nine terms: enough to tell structures and losses apart
HOPELESS = 1.4  # a loss above the best one that growth does not make up: twice the RMS error
PATIENCE = 3  # rounds without a better held-out score, after which growth stops

# Ensemble

ENSEMBLE = 8  # candidates at most, of those within FAR_BEHIND standard errors of the best
FAR_BEHIND = 3.0  # the weight is then a tenth
SIZES = 3  # models from each fold of a candidate
DISAGREEMENT = 2.0  # of the networks, over the linear error: synthetic inputs are harder than most
# A distance from the ensemble is a mean square, in units of a typical member's.
LEAST_SPREAD = 0.02  # of the held-out error, added to that unit: less could not show on data
# About the ensemble's own uncertainty. A sum of curves on the axes may be so much further from it,
# and half of this counts as near enough.
NEAR = 0.25
DOUBLING = 0.03  # the fall in the distance that is worth twice the neurons
