"""Choose the initialisation that explains the data best, and sweep until the links settle."""

from functools import partial

import numpy as np

from lookalike.geometry.neighbours import ball_size
from lookalike.linking.methods.adaptive import constants
from lookalike.linking.methods.adaptive.model.prediction import BASE
from lookalike.linking.methods.adaptive.optimisation.clear_matches import match_nearest
from lookalike.linking.methods.adaptive.optimisation.hypothesis import (
    DRIFT,
    FAR_VOTES,
    NEAR,
    OWN_SPEED,
    STILL,
    VOTES,
    Hypothesis,
    Initialisation,
)
from lookalike.linking.methods.adaptive.optimisation.patches import patch_evidence
from lookalike.linking.methods.adaptive.problem import Problem
from lookalike.linking.methods.adaptive.state import KNOWN
from lookalike.parallel import run_all
from lookalike.progress import watched

_OUTWARD = ("velocity_out", "trust_out", "squared_error", "ended")
_INWARD = ("velocity_in", "trust_in", "started")


def _is_poor(hypothesis: Hypothesis, evidence: float) -> bool:
    """Whether a fair share of the patches has less than this evidence."""
    poor = patch_evidence(hypothesis.cloud, hypothesis.beliefs.state) < evidence
    return bool(poor.mean() > constants.TOLERATED_POOR_SHARE)


def _went_far(hypothesis: Hypothesis) -> bool:
    """Whether a fair share of the sure votes is for steps that the usual candidates would not reach."""
    cloud = hypothesis.cloud
    count = cloud.starts[-2]
    state = hypothesis.beliefs.state[:count]
    length = np.linalg.norm(state["velocity_out"], axis=1) * np.diff(cloud.times)[cloud.frame[:count]]
    nearer = ball_size(length**2, cloud.dims) / cloud.cell_size[:count]
    far = (nearer > 0.75 * VOTES.voted) & (state["trust_out"] > constants.CONFIDENT_LINK)
    return bool(far.mean() > constants.LEAST_FAR_SHARE)


def _trial(problem: Problem) -> list[Hypothesis]:
    """Hypotheses from several initialisations, best first. Slow ones are tried only if needed."""

    def attempt(initialisation: Initialisation, leader: float = -np.inf) -> Hypothesis:
        hypothesis, gain = Hypothesis(problem, initialisation), np.inf
        if initialisation is FAR_VOTES and not _went_far(hypothesis):
            return hypothesis
        for sweep in range(2 * constants.TRIAL_SWEEPS):
            before = hypothesis.evidence
            if sweep >= constants.TRIAL_SWEEPS and (before > leader or gain < constants.CATCHING_UP):
                break
            hypothesis.sweep(constants.TRAINING_SAMPLES // 2)
            gain = hypothesis.evidence - before
        return hypothesis

    def merit(hypothesis: Hypothesis) -> float:
        # Few points can be explained in many ways; then the plainest initialisation should win.
        plain = constants.PLAIN_MARGIN + 3 / len(problem.order) ** 0.75
        bonus = {NEAR: plain, FAR_VOTES: -constants.PLAIN_MARGIN}.get(hypothesis.initialisation, 0.0)
        return float(hypothesis.evidence + bonus)

    hypotheses = run_all(attempt, [VOTES, NEAR] + [DRIFT] * (problem.drift is not None))
    largest = np.diff(problem.cloud.starts).max()
    best = max(hypotheses, key=merit)
    if largest < 2 * VOTES.voted:
        hypotheses.append(attempt(OWN_SPEED, merit(best)))
    elif _is_poor(best, constants.POOR_EVIDENCE):
        far = _is_poor(best, constants.HOPELESS_EVIDENCE)
        hypotheses += run_all(partial(attempt, leader=merit(best)), [OWN_SPEED] + [FAR_VOTES] * far)
    return sorted((each for each in hypotheses if each.sweeps), key=merit, reverse=True)


def _merge_hypotheses(hypothesis: Hypothesis, donors: list[Hypothesis]) -> Hypothesis:
    """Take over the patches that another hypothesis explains better, if the whole then gains."""
    trial, taken = hypothesis.copy(), 0
    best = patch_evidence(hypothesis.cloud, hypothesis.beliefs.state) + constants.MERGE_MARGIN
    beliefs = trial.beliefs
    for donor in donors:
        theirs = patch_evidence(hypothesis.cloud, donor.beliefs.state)
        rows = np.flatnonzero(theirs > np.maximum(best, constants.LEAST_MERGED_EVIDENCE))
        best, taken = np.maximum(best, theirs), taken + len(rows)
        reached = donor.beliefs.likely.partner[rows, 0]
        reached = reached[reached >= 0]
        for points, fields in ((rows, _OUTWARD), (reached, _INWARD)):
            for field in fields:
                beliefs.state[field][points] = donor.beliefs.state[field][points]
        width = min(hypothesis.initialisation.width, donor.initialisation.width)
        for points, mine, given in (
            (rows, beliefs.future, donor.beliefs.future),
            (rows, beliefs.likely, donor.beliefs.likely),
            (reached, beliefs.past, donor.beliefs.past),
        ):
            mine.partner[points], mine.odds[points] = -1, 0
            mine.partner[points, :width], mine.odds[points, :width] = (part[points, :width] for part in given)
    if taken < 5:
        return hypothesis
    for _ in range(3):
        trial.sweep(constants.TRAINING_SAMPLES)
    return max(hypothesis, trial, key=lambda each: each.evidence)


def _reoptimise_locally(hypothesis: Hypothesis) -> Hypothesis:
    """Loosen the model and let the well-explained patches lead the others. Returns a copy."""
    trial = hypothesis.copy()
    state = trial.beliefs.state
    trial.model.variance_weights[:, :, BASE + 1 :] *= 3
    for sweep in range(5):
        evidence = patch_evidence(hypothesis.cloud, state)
        state["influence"][: len(evidence)] = np.clip(np.exp(2 * (evidence - np.median(evidence))), 0.003, 1)
        trial.sweep(constants.TRAINING_SAMPLES // 2 if sweep else 0, wide=sweep < 2)
    state["influence"] = 1
    for _ in range(2):
        trial.sweep(constants.TRAINING_SAMPLES)
    return trial


def _link_easy(problem: Problem) -> Hypothesis:
    hypothesis = Hypothesis(problem, STILL)
    usual = match_nearest(problem.cloud, problem.constraints, hypothesis.beliefs)
    hypothesis.model.variance_weights[:, :, BASE] = usual / problem.cloud.dims
    hypothesis.weigh_features()
    return hypothesis


def _learn(hypothesis: Hypothesis) -> None:
    for _ in watched(range(constants.MOST_SWEEPS), "Linking"):
        before = hypothesis.evidence
        hypothesis.sweep(constants.TRAINING_SAMPLES)
        if not hypothesis.unsettled().any() or (
            hypothesis.sweeps > 2 and hypothesis.evidence < before + constants.LEAST_SWEEP_GAIN
        ):
            break


def _link_hard(problem: Problem) -> Hypothesis:
    sample = problem.sample(constants.HARD_SAMPLE)
    hypothesis, *others = _trial(sample)
    if sample is problem:
        hypothesis = _merge_hypotheses(hypothesis, others)
    else:
        # The sample's links lead the frames around it, and show a steady flow to all others.
        trial = hypothesis
        hypothesis = Hypothesis(problem, trial.initialisation, trial.model, vote_first=True)
        hypothesis.inherit(trial, np.argsort(problem.order)[sample.order])
        hypothesis.sweeps = constants.TRIAL_SWEEPS // 2
    _learn(hypothesis)
    for _ in range(constants.MOST_REOPTIMISATIONS):
        evidence = patch_evidence(hypothesis.cloud, hypothesis.beliefs.state)
        poor = min(constants.POOR_EVIDENCE, float(np.quantile(evidence, 0.75)) - constants.POOR_MARGIN)
        poor -= constants.POOR_MARGIN_PER_LOSS * float(hypothesis.model.ends[0, KNOWN, 0])
        if not _is_poor(hypothesis, poor):
            break
        trial = _reoptimise_locally(hypothesis)
        gain = trial.evidence - hypothesis.evidence
        hypothesis = trial if gain > 0 else hypothesis
        if gain < constants.LEAST_REOPTIMISATION_GAIN:
            break
    return hypothesis


def link_afresh(problem: Problem) -> Hypothesis:
    return _link_easy(problem) if problem.easy else _link_hard(problem)
