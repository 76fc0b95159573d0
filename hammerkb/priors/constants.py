"""Every constant of the fit that was chosen by trial.

Each is read when it is used, so that a benchmark can halve and double it.
"""

# The members
ORDERS = 0, 2, 4, 6  # their numbers of poles
NUMERATOR = 12  # taps of B after the delay, in a response B / A
FINITE_TAPS = 80  # taps of a response with no poles, before any doubling
DELAYS = 16  # delays that one member weighs
START_TAPS = 16  # taps of the transient that an unknown past leaves, beyond the delay
MOST_START_TAPS = 128  # at most, with the delay
NOISE_POLES = 4  # of the noise filter under noise="ar"; otherwise it has one
TEMPERATURE = 4.0  # a member's weight is its evidence to the power 1 / TEMPERATURE
LEAST_SHARE = 0.02  # a member of less weight is left out of the average
COLOURED = 1.3  # residuals with a larger inflation are not white
CLOSE = 0.01  # a fit this close, as a share of the output's spread, may start at rest
EXCESS = 1.5  # innovations this far from white and Gaussian are still trusted
DISTRUST = 4  # beyond that, trust in a noise filter falls with this power

# The priors
LOG_ODDS = 3.0  # the log prior odds against a bend, a jump, an active input, AR noise
ETA_ODDS = 1.5  # the log prior odds against a kernel, for each of its hyperparameters
INTEGRATOR_ODDS = 16.0  # the log prior odds against an integrator
ETA_SPREAD = 2.0  # the prior standard deviation of each η of the poles and the noise
SLOW = 0.25  # a mean delay of this share of the record is one standard deviation
LEVEL = 30.0  # an offset may be this many times the size of the output
CURVE_LEVEL = 3.0  # and the mean of a curve this many times its own size
TAP_SIZES = -6, 3, 24  # log₁₀ of the least and greatest size, and how many there are
BEND_SIZES = -2, 0.7, 9  # the same for bends, and for the level of f in the past
DEGREE = 9  # the highest degree of a polynomial f
LEVERAGE = 0.5  # a polynomial needs each level of the input to have less leverage
LENGTHS = 0.15, 0.4, 1.2  # of a Gaussian process, as shares of the input's range
SITES = 64  # places at which a corner may be
EDGE = 0.05  # this share of the input's levels, at each end, has no corner

# The readings
FEWEST = 20  # however coloured its noise, a record counts as this many samples
PRECISION = 1e-4  # the least noise, as a share of the output's standard deviation
EXACT = 1e-3  # a miss below this share of it makes no outlier
FALSE_DISCOVERY_RATE = 0.0005  # among the readings called outliers
TAME = 0.85  # this share of the readings is taken to hold no outlier
CLIP = 4.0  # standard deviations beyond which a residual does not count as noise
WINDOW = 7  # readings over which a model's own error changes little
RARE = 0.1  # repeats that make up a smaller share are no held sensor's
KEPT = 0.25  # gaps in the input never cost this share of the outputs
FREEDOMS = 1, 2, 3, 4, 6, 10, 20, 100  # of Student-t noise

# The model that is reported
NEGLIGIBLE = 9.0  # a change of the output with less energy than this many σ²
FAINT = 1e-3  # g ends where the rest of it is this share of the noise
UNSEEN = 6.0  # the output energy, over σ², of a detail that the evidence overlooks

# The starting values
ARX_LAGS = 8  # of each function of the input, in the regression that starts f
ARX_RIDGE = 0.01  # their penalty, for each sample
PREFILTERS = 6  # iterations of Steiglitz and McBride's method
WARM_UP = 3  # steps of a member with poles before its taps' priors are averaged
FIRST_NOISE = -0.5, -2.0  # η of the noise filter's zero and first pole
BANK_FREQUENCIES = 0.02, 2, 16  # least, greatest and number, of the lags tried for h
BANK_DAMPINGS = 0.2, 0.5, 1.0  # of those lags
BANK_DELAYS = 0, 1, 2, 4, 8  # of those lags

# The effort
STEPS = 60  # at most, for each set of members
TOLERANCE = 0.1  # a member has converged when a step gains less log evidence
MEMORY = 0.25  # the step before the last counts with this share of its gain
PATIENCE = 10  # a member that is behind is granted this many more such gains
SETTLED = 0.1  # a smaller relative change of the inflation is ignored
ATTEMPTS = 16  # at one step, with ever more damping
DAMPING = 4.0  # the factor by which it grows
STIFFNESS = 1e4  # the precision of the rows that hold the scale of f and of h
MOST_TAPS = 1280  # to which a response with no poles is doubled
LONGEST = 20  # g has at most this many times as many taps as the record has samples
CHUNK = 8192  # rows of the Jacobian at a time; also the size of a pilot record
SLOW_PILOT = 32768  # the size of a pilot record whose output is slow
PILOT_EXPERIMENTS = 32  # at most, in a pilot record
