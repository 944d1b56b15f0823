"""The constants of the default method. Lengths are in scales; "shares" are relative.

A comment that begins with "Without" gives what was measured when that mechanism was taken out.
The counts are of calls until the first good point, on one of these sets:

- simulations: 95 tasks with gradients and 85 from values, from NIST, Moré and Wild, and our own;
- marked terms: 123 to 151 of CUTE's unconstrained problems, with part of the objective unknown;
- marked rows: 148 of CUTE's problems with constraints, with every nonlinear term unknown.
"""

# Acceptance and the region (Conn, Gould and Toint 2000, chapter 17, for the customary values).
ACCEPTED = 1e-4  # of the predicted gain; a call is costly, so almost any gain is kept
POOR, GOOD = 0.1, 0.6  # ratios below which the region shrinks, and above which it grows
MISLEADING = 1e3  # a loss of so many predicted gains is as good as a failed call
AFTER_FAILURE, AFTER_POOR, AFTER_GOOD = 0.25, 0.5, 2.0  # factors on the radius
# With 0.5, wide boxes from values take 5 to 10% more calls.
AFTER_POOR_IF_WIDE = 0.8  # there a poor step more often shows a lack of samples
# Without the faster growth, one simulation is lost, and so is a reactor that starts from 1.
EXACT, AFTER_EXACT = 0.05, 4.0  # a ratio this near to 1 shows that the region held a model back
FIRST_RADIUS = 0.5  # a first model is linear, so its step always reaches the edge
REGULARISED_RADIUS = 1e3  # where the regularisation holds the steps back, the region is a backstop
# Without a floor, one failed step of the size of the noise ends a single-precision solve early.
SMALL_RADIUS = 1e-3  # one failure leaves at least a quarter of this
MOST_FOLDS = 20.0  # e-folds of a positive variable in one step, to keep clear of overflow
# Without a radius for each variable, a valley at an offset of 1e6 takes 37 calls, and 9 at none.
BLAME = 0.1  # of the largest part in a model's error: a variable with so much shares the blame
SPARED = 10.0  # times the step: the most that the other variables keep of their radii
# Without damping, the simulations cost the same calls, but 92 with gradients are solved for 94.
DAMPED_SHARE, LEAST_KEPT = 0.25, 0.3  # of a step's gain: what damping costs it, and must leave
# Without this cut, a start at 0 within bounds of 1e6 is not solved from values in 80 calls.
WILD_RISE = 30.0  # times the merit: a first trial that rises by more shows scales to be too large
MOST_SHRINKING = 1 / 30  # of those scales at one trial, since an exponential overstates it

# The merit function.
ABOVE_DUAL = 2.0  # a penalty must exceed its multiplier
LEAST_PENALTY = 0.1  # of the objective's scale for each row's, before any multiplier is known
# A model of values alone often misses that a constraint is near, and so gives it no multiplier.
# Without this higher floor, small constrained problems from values take 5% more calls.
LEAST_PENALTY_FROM_VALUES = 1.0
PENALTY_DECAY = 0.5  # early multipliers are often far too large
FEASIBILITY_SHARE = 0.3  # of the violation removed, counts as gain (Byrd, Hribar and Nocedal 1999)
FORGIVEN = 1e-11  # of a row's terms: the subproblem is solved no better

# Noise.
NEAR_NOISE = 30.0  # times the noise: a step that promises less is not worth damping
MOST_NOISE = 1e-4  # of a value: a larger defect is taken for a kink or a wrong gradient
TERMS = 100.0  # times the largest value so far: the most that a value's terms are taken to be
NOISE_MARGIN = 2.0  # on the noise in a ratio, so that noise alone seldom shrinks the region
NOISY = 1e3  # times the rounding: noise beyond this spoils the gradients too
NOISE_DECAY = 0.5  # after a short step that shows less noise
MOST_CANCELLATION = 1e-6  # of the objective's terms: a smaller change may be their rounding

# Loud noise. Its size is that of a difference between two runs, or twice the deviation.
DRAWS = 3  # from the posterior, whose mean gain is the regret that is expected
REGRET = 0.1  # of the noise: with less, the search has ended
WIDEST_DESIGN = 30.0  # for a variable whose effect stays below the noise
DESIGN_RISE = 3.0  # times the noise: the rise that a run for a slope should show
LOUD_PATIENCE = 10  # further iterations without a visible gain, for each variable

# Last steps, saddles, plateaus and new starts.
# With 1, Hock and Schittkowski's problems 74 and 109 end with violations of 4e-5.
LAST_STEPS = 3  # after a poll has proved a point
RESTORING = 100.0  # times the scaled violation: the radius for all but the first of them
ESCAPES = 3  # from saddles, in one solve
LEAST_ESCAPE = 1e-6  # of the objective's scale: a smaller gain is not worth a call
SADDLE_STEP, SADDLE_CUTS = 0.5, 10  # the first step along negative curvature, and its cuts
LEAST_MULTIPLIER = 1e-6  # scaled; a bound with less is not active
LEAST_CURVATURE = 1e-7  # of the diagonal: less negative curvature may be the solution's error
STIFFNESS = 1e4  # scaled curvature that holds a direction to the active constraints
INVERSE_ITERATIONS = 25  # any direction of negative curvature will do
PLATEAU = 1e-5  # of its largest squared effect, and of the squared outputs: with less it is lost
RESTART_RADIUS = 0.1  # a restart is meant to avoid the long step that went astray

# Rounds of several trial points.
# With radii of up to 4 or 6, eight workers take 2 to 4% more rounds.
OTHER_RADII = 2.5, 0.4, 1.0  # times the region's, for steps of drawn models
OTHER_LENGTHS = 2.0, 0.5, 4.0, 0.25, 8.0, 0.1  # times the step's, for models that have gradients
MOST_OTHER_STEPS = 15  # each takes a subproblem's time
DISTINCT = 0.02  # of a step's length: one that is nearer to another is not run
# With 0.3 and 0.15, eight workers take 9% more rounds.
BESIDE, MOST_BESIDE = 0.05, 0.03  # from the step's end: a share of its length, and the most

# Edges.
OPTIMISM = 0.6  # deviations of the classifier by which a step may pass the likeliest edge
EDGE_CURVATURE, EDGE_REMAINDER = 0.3, 0.03  # the usual second and third terms, beside the first
FLUKES = 0.003  # the share of runs that fail for no reason
NEAREST_RUNS = 150  # among which a jump is sought, and from which an edge is learnt
BLOCKED = 0.3  # of a free step's gain: an edge that leaves less is what holds the search back

# Secant models.
PLAIN_COSINE = 0.02  # between step and residual: below it, SR1's update would be vast
# Without the square of a quadratic, marked terms take 85% more calls, and nine of 151 are lost.
ROOT_COSINE = 0.5  # the same for a square root, whose errors are squared
# Without this, marked terms take 4% more calls, and one is lost.
STALE = 0.3  # of the predicted turn of a gradient: less shows the whole matrix to be too large
FORGETTING, MOST_EVIDENCE = 0.5, 3.0  # of the log-ratio of two models' errors, at each trial
WIDEST_DENSE_BOX = 100  # inputs; beyond, limited memory's guess at unseen directions saves calls
WIDEST_DENSE_TERM = 400  # marked algebra is cheap to sample, so here only time counts
MOST_ENTRIES = 20_000_000  # in all dense matrices, to bound the memory

# Limited memory.
# With 30 pairs for 60, inverse problems take the same calls to come within 1%, but up to 2.7 times
# as many to meet `tol`. Under constraints, 60 take nearly twice the time for each call.
MOST_PAIRS = 60  # for all wide elements together
MEMORY = 30  # the most for one of them, under constraints or in marked algebra
FIRST_WIDE_STEP = 0.03  # it measures the curvature, since a field's scale is a poor guess
UNSEEN_CURVATURE = 0.5  # of |y| / |s|, since steps meet the stiffest directions first
SWEEPS = 3  # of BFGS through the pairs
MOST_DEFECT = 0.2  # of s'y: a rejected step that is further from a quadratic gives no pair
# At 1, wide boxes take 4% more calls. At 0.1, a linear inverse problem takes 20 for 16.
SR1_LEAD = 0.5  # of BFGS's error: SR1 must err less than this
# Kriging takes 49 calls for 21 on a quadratic of 20 inputs, but 53 for 113 on Rosenbrock's of 12.
WIDEST_KRIGED_FIELD = 15  # inputs

# Cubic regularisation of the secant models.
# Without learning from far trials of quadratics, a stiff chain takes 9 evaluations for 5.
LEAST_CUBIC = 1e-3  # of the rise above the tangents: elements that err less are quadratic
LEAST_FIRST_WEIGHT = 1e-2  # of the mean: an element that is flat at the start may yet be curved
CAUTION = 0.3  # of the weight that would have explained the last error
FASTEST_FALL = 0.02  # of a weight in one step, since one small error may be luck
LEAST_REGULARISED, MOST_REGULARISED = 0.2, 30.0  # a rejected step's new cost, in predicted gains

# Kriging: the kernel.
SATURATION = 2.0  # the power by which a far sample's own error stops growing like a remainder's
NUGGET, RELATIVE_NUGGET = 1e-12, 1e-13  # keep the covariance definite in floating point
# Kriging: the mean and spread of each logarithm's normal prior.
LINEAR_PRIOR = 0.0, 2.0  # the linear kernel's variance: a box may be almost linear
REMAINDER_PRIOR = -7.0, 3.0  # that of a far sample's own error
NOISE_PRIOR = -34.0, 6.0  # that of the noise, which is presumed to be near rounding
MEASURED_NOISE_SPREAD = 2.0  # once it has been measured
LEAST_NOISE = 1e-19  # of the variance: a flat kernel has a vast one, and must still see small gains
# Without this term, a separable quadratic of 10 inputs takes 112 calls from values.
SEPARABLE_PRIOR = -12.0, 5.0  # that of each input's square, which is presumed to be absent
LEAST_SEPARABLE = 5  # inputs; with 3, the term saves little, and lets `ftol` stop too soon
COMMON_PRIOR = 0.0, 1.5  # the inverse length, common to all inputs: about one scale
LENGTH_SPREAD, MIXING_SPREAD = 0.7, 1.0  # each input's own, and the metric's other entries
POWER_PRIOR, POWER_SPREAD = 0.5, 0.7  # an input's warp: between its logarithm (0) and itself (1)
RATE_SPREAD = 2.0  # an output's warp, about the identity
MOST_SCORE = 4.0  # spreads from a prior's mean
INDEPENDENT_OUTPUTS = 2  # the outputs of one box are far from independent
# Kriging: the effort, in counts so that a solve repeats exactly.
# With 8 calls for 25, simulations with gradients take 6% more calls, and two are lost.
FIT_CALLS = 25  # of the likelihood; each fit starts from the last
# One sample among many changes little, and a search takes as long as several steps.
SEARCHED = 18  # with k samples, the hyperparameters are searched for at every (k / 18)² of them
SURPRISE = 3.0  # and at once, if the last ones would make an output's variance so much larger
ALL_FIT_CALLS, LEAST_FIT_CALLS = 100, 5  # for many boxes together, and for each of them
MOST_SAMPLES, MOST_ROWS = 20, 260  # with gradients; the work is cubic in the rows
MOST_VALUES, EXTRA_VALUES = 120, 3  # without: a quadratic's worth, and so many more for each input
HISTORY = 500  # samples from which those are chosen
# Without this filter, one simulation is lost, and those from values take 1% more calls.
WILD = 100.0  # times all changes so far: such a sample would flatten the rest

# The least-change quadratic. Variances are relative to that of the Hessian's change.
# With 120 samples, 24 inputs under loud noise leave up to ten times as much to gain.
WIDE_VALUES, VALUES_PER_INPUT = 300, 2.5  # the samples that it passes through: the more of these
NEAR_SAMPLES = 0.2  # the share of the samples that sets the unit of length
# At 3, the gradient changes too slowly, and it takes half as many calls again.
LINEAR_VARIANCE = 1e3
DIAGONAL_VARIANCE = 30.0  # a Hessian's largest entries are mostly there
CUBIC_LENGTH = 0.15  # at which the cubic terms are as unsure as the quadratic ones
OWN_CUBIC = 2e-3  # of their variance, for a far sample's own error
DOUBT = 0.5  # of the changes that the model predicts: its error, against which noise is weighed
CLEAR = 3.0  # times the noise: a sample that changes less does not set the unit of length
DRAWN_SHARE = 0.3  # of the posterior's deviation, since a poor step is among the largest errors
# With 0.02 for 0.1, it takes a tenth more calls.
LEAST_DIAGONAL, LEAST_EIGENVALUE = 0.01, 0.1  # of the mean, in the metric
WIDE_NUGGET = 1e-11
MOST_CURVATURES = 1_000_000  # entries in the outputs' Hessians; with more, they get planes

# The subproblem without constraints.
COSTLY_STEPS, COSTLY_GAIN = 200, 1e-9  # Newton steps beside a box, until one adds only this share
GAIN_FROM_VALUES = 1e-5  # the same share for models of values, which have fewer digits
SECANT_GAIN = 1e-2  # the same share without kriging, whose models alone are worth more digits
CHEAP_STEPS, CHEAP_GAIN = 4, 0.05  # the same beside marked algebra
HEAVY_ENTRIES, HEAVY_WIDTH = 500_000, 20  # with more in its matrices, a step outweighs a sample
HIDDEN_STEPS = 3  # whose gain only the gradients show
# Without this, a chain of 200 marked terms that starts at rest takes 63 evaluations for 6.
IDLE, IDLE_MOVE = 10, 1e-7  # if the first step leaves so many variables alone, it moves them so far
SHIFT_GROWTH, MOST_SHIFTS = 4.0, 300  # of the shift that makes a Hessian definite
RELATIVE_SHIFT = 1e-15  # of the diagonal, for a matrix that is singular but for rounding
MOST_BACKTRACKS = 40  # each at least halves the step
# Without extended steps, marked terms take 17% more calls.
STILL_FALLING = 0.7  # of the slope: a step that gains so much is extended, as on exp(x)
EXTENSION, MOST_EXTENSIONS = 3.0, 12  # the factor, and how often
# Without this early end, marked terms take 2% more calls.
QUADRATIC = 0.02  # of the slope: a step whose gain is this near to Newton's has found the minimum

# The subproblem with constraints: elastic forms.
ELASTIC = 1e3  # times the merit's penalties, since feasibility comes first
AMPLE = 0.1  # of the violation: a step that removes less calls for a more single-minded form
LEAST_RESTORED = 1e-6  # of the violation: where no form removes this much, it is least
# Without this limit, a circle and a line that do not meet are never called infeasible.
FREE_STEPS = 10  # elastic ones in a row, after which the penalties no longer fall
TO_BOUNDARY = 0.99  # of the way to a bound, in one step towards feasibility, as in Ipopt
# Without the margin, a simulated reactor ends at a flow of 0 from all of six rough starts.
# Marked algebra does without: with it, a 300-bus power flow takes three times the evaluations.
MARGIN = 0.1  # of the start's distance from a bound, which is kept while far from feasible
ROUGHLY_FEASIBLE, HINDERED = 1e-3, 1e-2  # the scaled violation, or the share removed, that ends it
PROXIMITY = 1e-3  # of the violation, for a squared scale (as in Ipopt's restoration phase)
# Without the narrowings, one problem with marked rows is lost.
NARROWINGS, NARROWED = 3, 5.0  # tries in ever smaller regions, and the most radius before the cut
# The subproblem with constraints: its scaling.
OBJECTIVE_SIZE = 10.0  # so that the first barrier parameter, 0.1, is small beside the objective
# Without the next three limits, CUTE's britgas and cresc100 are lost when their rows are unknown.
FLATTEST = 1e-6  # of the objective's scale: the least unit that its value and change may set
STEEPEST = 1e3  # times its value or change: the largest unit
FARTHEST = 100.0  # the largest scaled violation
OFFSET = 100.0  # scales from 0, beyond which the origin moves to the centre
LEAST_TERMS = 1e-4  # of a row's scale: a violation is never judged against less
LARGE_MULTIPLIER, WILD_MULTIPLIER = 100.0, 1e6  # scaled: they loosen the test; they are discarded
DAMPING = 1e-9  # scaled curvature for directions in which the Lagrangian is flat
RELAXATION = 1e-10  # of bounds that leave no interior
# The subproblem with constraints: when a run ends.
USABLE, NEARLY_FEASIBLE = 1e-6, 1e-5  # the scaled errors of a solution, and of a mere step
MOST_GAP = 1e-7  # of the objective's scale: the most that the barrier may excuse
LAST_GAIN = 1e-6  # scaled: after a larger gain, another step will follow in any case
TOL_MARGIN, GRACE = 3.0, 12  # aim so far below `tol`, for so many iterations without a halving
INNER_TOLERANCES = 1e-16, 1e-11  # POUNCE's own, which set its least barrier parameter
MOST_ITERATIONS, INNER_PATIENCE = 1000, 500  # in a first run, and without any progress
INNER_ITERATIONS = 80, 250  # the range for later runs, which get twice what the first needed
RESTORING_ITERATIONS = 50  # in POUNCE's own restoration; the elastic forms do that job better
# For marked algebra, the search gives way to a direct run after so many iterations of subproblems.
MOST_WORK, UNSOLVED = 2500, 7  # one in a run that finds no solution counts so many times
HUNG, LEEWAY, SECONDS_PER_ENTRY = 20.0, 50, 2e-6  # a run far slower than its size explains has hung
