"""The tuned numbers of the default linker, each with its unit and its reason.

Lengths are in spacings between neighbours, and evidence is a log-likelihood ratio in nats. The fitted
weights of the confidence are in `decisions/confidence.py`, and the initialisations are in
`optimisation/hypothesis.py`. Numba freezes these values into its cache, so delete the package's `*.nbi`
files after changing one.
"""

import numpy as np

# --- Scale and neighbourhoods ---

# Points. Enough to fit a local velocity gradient, yet few enough to stay local.
NEIGHBOURS = 10
# Points of other frames that describe what usually happens at a place.
VISITORS = 16
# Frames. Visitors this close in time would show an object its own steps.
OWN_TRACK_FRAMES = 2
# Points. Where objects barely move, neighbours add little, and fewer are faster.
FEW_NEIGHBOURS = 4
# Ratio of squared lengths. The spacing is 0.8 of the distance to the third neighbour.
THIRD_NEIGHBOUR_SHARE = 0.64
# Steps. A lone object is given a spacing at which its steps count as short.
LONE_SPACING = 5
# Points. The field of view is the box around as many consecutive frames as hold this many.
FIELD_POINTS = 400

# --- Judging how hard the sequence is ---

# Points. A rough share is enough to tell easy frame pairs from hard ones.
PROBES_PER_PAIR = 24
# Ratio of squared distances. A match is clear if its rival is 2.5 times as far away.
CLEAR_MATCH = 0.16
# Neighbourhoods that are matched as patterns; only their median is used.
PATTERNS = 40
# Points in a pattern, of which the worst is ignored since it may have been missed.
PATTERN_SIZE = 5
# Places at which a pattern is tried, which covers about two spacings.
PATTERN_CANDIDATES = 12
# Share of clear matches from which nearest neighbours are a safe initialisation.
EASY_SHARE = 0.85
# The same share in the worst frame pair, so that one hard pair is not averaged away.
EASY_PAIR_SHARE = 0.6
# Share of clear matches under which a pair is worth the cost of registration.
REGISTER_BELOW = 0.5

# --- Rigid registration ---

# Points that vote. They lie at the centre, where a rotation matters least.
REGISTRATION_SOURCES = 300
# Points voted for. They cover a wider patch, so that large shifts are found.
REGISTRATION_TARGETS = 1500
# Points. Fewer agree on some shift by chance.
REGISTRATION_LEAST_POINTS = 12
# Spacings. A cell of the histogram of shifts must not hold two neighbours.
REGISTRATION_CELL = 0.25
# Radians. Each further angle costs a histogram, and remounting turns a specimen little.
MOST_ROTATION = np.radians(8)
# Standard deviations above chance. The histogram has thousands of cells.
LEAST_PEAK = 4.5
# Share of the voters behind the peak, so that one small group cannot move a frame.
LEAST_AGREEMENT = 0.12

# --- Initialisation by neighbour votes ---

# Spacings a frame. The usual candidates reach well beyond a slower drift, which needs no trial of its own.
LEAST_DRIFT = 1.2
# Rounds. Each spreads agreement by one ring of neighbours.
VOTE_ROUNDS = 8
# Factor on the odds. A vote against is never final, so borders between groups do no harm.
VOTE_FLOOR = 0.3
# Odds that one of a point's candidates is its successor.
VOTE_ODDS = 20
# Share of the last round's probabilities that is kept, so that votes do not oscillate.
VOTE_DAMPING = 0.3
# Points voted on at once, which keeps their votes in the processor's cache.
VOTE_POINTS = 600

# --- Motion model ---

# Exponents of the Student-t density to choose from. Whole numbers need only products.
STUDENT_POWERS = (2, 3, 4, 6)
# Squared spacings. It keeps the density finite for objects that stand still.
LEAST_VARIANCE = 1e-4
# Share of the typical variance that no prediction goes under, however calm its surroundings.
LEAST_BASE_SHARE = 0.05
# Links that the previous variance counts for, which steadies a fit to few samples.
PRIOR_LINKS = 4.0
# Precision of the prior on the mean's coefficients, whose regressors are nearly collinear.
RIDGE = 10
# Half of RIDGE, so that the prior is centred on half of the previous coefficients.
RIDGE_PULL = 5
# Samples. It favours a constant variance unless the data ask for more.
VARIANCE_RIDGE = 3.0
# The spread of the prior on each weight of the variance, of which sound values are about 1 or less.
MOST_VARIANCE_WEIGHT = 2.0
# Variances. Larger errors are wrong links, which must not make the tails heavy enough to excuse them.
MOST_TAIL_ERROR = 60
# Samples. Fewer say too little about the tails.
LEAST_TAIL_SAMPLES = 30
# Samples. A rarer time step borrows the model of the commonest one.
LEAST_CLASS_SAMPLES = 60
# Probabilities per frame before any fit, laid out as `MotionModel.ends`. Tracks end at edges.
FIRST_DEATH_RATES = [[0.1, 0.6], [0.05, 0.6]]
# Probabilities per frame before any fit, inside and outside the field.
FIRST_BIRTH_RATES = [0.05, 0.6]
# Points that the overall birth or death rate counts for against the local one.
RATE_PRIOR_POINTS = 6.0
# Points. A neighbour's fate says less about a place than a visitor's does.
NEIGHBOUR_RATE_WEIGHT = 0.15
# Factor per visitor. They are sorted by distance, and further ones say less.
VISITOR_RATE_DECAY = 0.93
# Probability. No birth or death is so certain that a good link cannot overrule it.
MOST_RATE = 0.98

# --- Appearance ---

# Links. With fewer, a feature may look steady by chance.
LEAST_APPEARANCE_LINKS = 30
# Ratio of a feature's change between neighbours to that along links. Less is noise.
LEAST_APPEARANCE_GAIN = 1.2
# Probabilities that an object looks quite different after a step, and after a gap.
CHANGED_LOOK, CHANGED_LOOK_IN_GAP = 0.02, 0.25
# Probability from which a link serves as an example. Above a half, it has no equal rival.
CONFIDENT_LINK = 0.6

# --- Gating and belief propagation ---

# Probability under which a possible previous step is not worth a prediction.
LEAST_PAST = 1e-4
# Probability under which a prediction is not worth a search of its own.
LEAST_SEARCHED_PAST = 0.03
# Variances. The gate is wide because the errors have heavy tails.
GATE = 150
# Probability from which a link stays a candidate, so that sweeps do not forget it.
LEAST_KEPT_LINK = 0.02
# Odds under which a candidate cannot change the outcome, and is dropped.
LEAST_ODDS = 3e-3
# Rounds of messages within a frame pair at most. The next sweep continues the work.
PROPAGATION_ROUNDS = 20
# Squared spacings. If a point's likely steps scatter this much, its velocity counts half.
TRUST_SCATTER = 0.15

# --- Optimisation ---

# Sweeps after which initialisations are compared: two in each direction.
TRIAL_SWEEPS = 4
# Sweeps. It bounds the time spent on data that never settle.
MOST_SWEEPS = 16
# Rounds of local re-optimisation, bounded for the same reason.
MOST_REOPTIMISATIONS = 8
# Nats per link under which a patch may be wrong.
POOR_EVIDENCE = 1.0
# Nats per link under which a patch is hardly better than chance, so that its objects may have gone far.
HOPELESS_EVIDENCE = 0.1
# Share of points whose votes must lie beyond the usual candidates for the far ones to get a trial.
LEAST_FAR_SHARE = 0.02
# Nats per link by which an initialisation must beat nearest neighbours, which costs least.
PLAIN_MARGIN = 0.03
# Share of points in poor patches that does not repay a further search.
TOLERATED_POOR_SHARE = 0.01
# Samples per fit, which is ample for about 40 coefficients.
TRAINING_SAMPLES = 3000
# Nats per link below the upper quartile. Only patches worse than the rest can be led by it.
POOR_MARGIN = 1.0
# Further nats per unit of the share of objects lost in a step, since misses make patches poor by chance.
POOR_MARGIN_PER_LOSS = 4.0
# Nats per link by which another hypothesis must win a patch, so that noise moves none.
MERGE_MARGIN = 0.3
# Nats per link. A patch that no hypothesis explains is not worth taking over.
LEAST_MERGED_EVIDENCE = 0.7
# Nats per link. A sweep that gains less shows that the fit has converged.
LEAST_SWEEP_GAIN = 0.03
# Nats per link that repay another round, which costs seven sweeps.
LEAST_REOPTIMISATION_GAIN = 0.015
# Nats per link. A trial that is behind goes on while a sweep gains this much, for twice the usual sweeps.
CATCHING_UP = 0.1
# Probability. A weaker claim on a clear match is that of a missed object, which had nowhere else to go.
TOLERATED_RIVAL = 0.02
# Points on which initialisations are compared, to save time.
HARD_SAMPLE = 3000

# --- Warm start in a stream ---

# Older frame pairs that a new frame may change. Its influence fades quickly.
REVISITED_PAIRS = 3
# Frames after which the motion is learned afresh, since it may change slowly.
RELEARN = 40
# Mean link probability that a new frame may lose before the model counts as outdated.
TOLERATED_DROP = 0.08
# Probability. Divided by the root of the count, it allows for the sampling noise of that mean.
DROP_NOISE = 0.7

# --- Association over several frames ---

# Frames that a track may skip by default. The search stops sooner where predictions grow vague.
USUAL_GAP = 15
# Strides, in frames, that have a regression of their own. Longer gaps are rare, and are extrapolated.
FITTED_STRIDES = 3
# Powers of the time by which a variance grows: from diffusion to a velocity that itself diffuses.
VARIANCE_GROWTH = (1.0, 3.0)
# Stretches of track per fitted stride, at least and at most. Few open links do not repay a large fit.
STRETCHES = (400, 1500)
# Probability from which a link between consecutive frames is not weighed again.
SETTLED_LINK = 0.9995
# Probability from which an edge stays a candidate in the next round.
LEAST_KEPT_EDGE = 1e-3
# Probability that any unsettled point is taken to be free, so that a firm mistake can still be undone.
LEAST_FREE = 0.003
# Probability of having no direct link from which gaps of two frames are sought, and longer ones.
LEAST_GAP_FREE, LEAST_LONG_GAP_FREE = 0.01, 0.1
# Likelihood ratio. A prediction whose peak is lower than this says too little to bridge a long gap.
LEAST_LONG_GAP_FIT = 0.5
# Rough probability under which an edge is not worth weighing.
LEAST_MERIT = 1e-4
# Targets for each prediction and stride. Most are taken by others, so a few are needed.
GAP_CANDIDATES = 6
# Edges out of a point, which bounds the time and the memory.
MOST_EDGES = 12
# Relative change of an edge's odds that makes its other end update again.
LEAST_MESSAGE_CHANGE = 0.02
# Rounds of proposing, weighing and fitting. The third still finds detections that lie between two gaps.
MOST_ROUNDS = 3
# Share of the unsettled points whose successor may change in a round that counts as the last.
TOLERATED_CHANGES = 0.005
# Summed variance of the edges, per point, under which the links are too clear to repay another round.
TOLERATED_DOUBT = 0.0005
# Fits of the rates in a round, and sweeps of messages before each. Both are cheap beside the weighing.
RATE_UPDATES, SWEEPS_PER_UPDATE = 4, 4

# --- Misses and clutter ---

# Shares before any fit: of unsettled points that are false, and of links that skip a frame.
FIRST_CLUTTER, FIRST_MISS_RATE = 0.05, 0.1
# Share of the loose ends between consecutive frames that are first taken for true ends.
FIRST_REAL_ENDS = 0.5
# Prior factor for each further missed frame.
GAP_DECAY = 0.3
# Prior weight of a slowly falling tail, without which long gaps could never be learned.
LONG_GAP_SHARE = 0.03
# Links that the prior on gaps counts for.
GAP_PRIOR_LINKS = 1.0
# Links. What follows a gap is learned apart, for objects that blink, and this pulls it to the usual.
STRIDE_PRIOR_LINKS = 10.0
# Points of each kind of clutter that are assumed, so that no kind is ever ruled out.
CLUTTER_PRIOR_POINTS = 0.2
# Probabilities. No detector's quality is trusted beyond these.
QUALITY_RANGE = (0.02, 0.999)

# --- The final assignment ---

# Dropouts of two frames for each dropout of one, as in real recordings that lose objects for a while.
DROPOUT_DECAY = 0.5
# Tracks that may end for good in the open field before dropouts are questioned. Fewer show no habit.
TOLERATED_LOSSES = 20
# Dropouts that each further such end casts doubt on. It is high because a wrong join cannot be seen in the
# result, while a gap that is left open can.
NEWCOMERS_PER_LOSS = 12
# Frames. Where objects barely move, gaps up to this long are never questioned.
PLAIN_GAP = 3
# Probability under which a link is more harm than help.
LEAST_CHANCE = 0.2
# Nats per point that the first frame lacks by construction, since its points cannot earn any as arrivals.
FIRST_FRAME_HANDICAP = 1.0

# --- False alarms ---

# Probability from which a detection without links is set aside.
LIKELY_CLUTTER = 0.5
# Probability per frame that a flickering spot ends, so that it lasts about four frames.
FLICKER_END = 0.25
# Probability that such a spot is missed. It lies near the detector's threshold.
FLICKER_MISS = 0.4
# Frames in a row that make any track real.
STEADY_FRAMES = 6
# Tracks. So few short ones are no proof that flicker exists.
FLICKER_ALLOWANCE = 4

# --- Long jumps and outlier frames ---

# Points. Fewer cannot teach a motion from one frame pair.
JUMP_LEAST_POINTS = 50
# Frame pairs that are tried on their own, which bounds the time.
MOST_JUMPS = 8
# Share of matched objects under which two frames count as unrelated.
OUTLIER_SHARE = 0.4
# Frames in a row. Over more, the objects move too far to be matched.
MOST_OUTLIER_FRAMES = 3

# --- Boxes ---

# Detector score from 0 to 1. Weaker boxes are often false.
STRONG_SCORE = 0.6
# Probability. Less certain links are decided again, between whole tracklets.
SURE_BOX_LINK = 0.995
# Box sizes. A track that is over before a typical box has moved this far is false.
LEAST_TRAVEL = 0.3
# Change of a side's logarithm in one step. More suggests that two boxes merged or split.
MOST_RESIZING = 0.3
# Starts per end. They are sought over all lengths of gap at once.
OCCLUSION_CANDIDATES = 12
# Frames. It bounds the gap where boxes hardly move.
LONGEST_OCCLUSION = 100
# Box sizes by which a detector misplaces a centre.
BOX_JITTER = 0.12
# Box sizes of travel over which a velocity is fitted, so that jitter averages out.
FITTED_TRAVEL = 0.8
# Box sizes of travel. An object is usually hidden while it passes one other.
USUALLY_HIDDEN = 1.0
# Box sizes of travel beyond which a straight line predicts too little.
MOST_HIDDEN = 4.0
# Share of a hidden stretch by which a known velocity misses.
HIDDEN_DRIFT = 0.25
# Spread of the logarithm of a box's height between two sightings.
BOX_RESIZING = 0.12
