"""Learn the motion model from sampled links."""

import copy
from math import lgamma

import numpy as np

from lookalike.arrays import Bools, Floats, Ints
from lookalike.compiled import inner, kernel
from lookalike.geometry.least_squares import solve_normal_equations
from lookalike.linking.methods.adaptive import constants
from lookalike.linking.methods.adaptive.cloud import Cloud
from lookalike.linking.methods.adaptive.model.prediction import BASE
from lookalike.linking.methods.adaptive.state import (
    FRESH,
    KINDS,
    KNOWN,
    MEAN_TERMS,
    VARIANCE_TERMS,
    MotionModel,
    PointStates,
    TrainingSamples,
)


def student_peak(power: int, dims: int) -> float:
    freedom = 2 * power - dims
    return float(np.exp(lgamma(power) - lgamma(freedom / 2)) / (freedom * np.pi) ** (dims / 2))


def step_classes(times: Floats) -> Ints:
    """Group frames by the time steps before and after them; the commonest group comes first."""
    after = np.round(np.log2(np.diff(times))).astype(np.int64)
    before = np.concatenate([after[:1], after[:-1]])
    _, group, counts = np.unique(after * 4096 + before, return_inverse=True, return_counts=True)
    return np.argsort(np.argsort(-counts, kind="stable"))[np.append(group, group[-1])]


def first_model(cloud: Cloud, mean_terms: Floats, variances: tuple[float, float]) -> MotionModel:
    """The initial model: weights and a variance for fresh and for known points."""
    step_class = step_classes(cloud.times)
    variance_terms = np.zeros((len(KINDS), VARIANCE_TERMS))
    variance_terms[:, BASE] = *variances, variances[KNOWN]
    single = (
        mean_terms[[FRESH, KNOWN, KNOWN]],
        variance_terms,
        np.ones(3),
        3,
        student_peak(3, cloud.dims),
        constants.FIRST_DEATH_RATES,
        constants.FIRST_BIRTH_RATES,
    )
    return MotionModel(
        step_class, *(np.stack([np.asarray(part)] * (step_class.max() + 1)) for part in single)
    )


def _rates(happened: Floats, outside: Floats, weights: Floats) -> Floats:
    """How often something happened well inside the field, and outside."""
    inside = weights * (outside == 0)
    within = (inside @ happened + 0.3) / (inside.sum() + 6)
    beyond = within + (weights * outside @ (happened - within) + 1.0) / (weights * outside @ outside + 2)
    return np.clip([within, max(within, beyond)], 1e-3, 0.95)  # type: ignore[no-any-return]


@inner
def _error(samples: TrainingSamples, row: int, weights: Floats, axis: int) -> float:
    error = samples.step[row, axis]
    for term in range(MEAN_TERMS):
        error -= weights[term] * samples.mean_terms[row, term, axis]
    return error  # type: ignore[no-any-return]


@inner
def _variance(samples: TrainingSamples, row: int, spreads: Floats) -> float:
    variance = 0.0
    for term in range(VARIANCE_TERMS):
        variance += spreads[term] * samples.variance_terms[row, term]
    return variance


@kernel
def _normal_equations(
    samples: TrainingSamples,
    rows: Ints,
    weights: Floats,
    spreads: Floats,
    precision: Floats,
    power: int,
    prior_spreads: Floats,
    for_mean: bool,
    sums: Floats,
    errors: Floats,
) -> None:
    """One step of reweighted least squares, for the mean or the variance. The last column is the right side.

    `errors` receives each sample's error, in units of its predicted scale.
    """
    dims, terms, size = len(precision), np.empty(MEAN_TERMS + 1), len(sums)
    sums[:] = 0.0
    for index, row in enumerate(rows):
        variance, squared = _variance(samples, row, spreads), 0.0
        for axis in range(dims):
            errors[index, axis] = _error(samples, row, weights, axis) / np.sqrt(variance)
            squared += precision[axis] * errors[index, axis] ** 2
        trust = 2 * power / (2 * power - dims + squared)
        for axis in range(dims if for_mean else 1):
            if for_mean:
                weight, terms[size] = trust * precision[axis] / variance, samples.step[row, axis]
            else:
                observed = len(rows) * trust * squared * variance / dims + constants.PRIOR_LINKS * _variance(
                    samples, row, prior_spreads
                )
                weight, terms[size] = 1 / variance**2, observed / (len(rows) + constants.PRIOR_LINKS)
            for term in range(size):
                terms[term] = (
                    samples.mean_terms[row, term, axis] if for_mean else samples.variance_terms[row, term]
                )
            for term in range(size):
                factor = weight * terms[term]
                for other in range(size + 1):
                    sums[term, other] += factor * terms[other]


def _fit_steps(
    model: MotionModel, step_class: int, kind: int, samples: TrainingSamples, rows: Ints, dims: int
) -> Floats:
    """Robust regression of the mean and the variance, near their present values. Returns scaled errors."""
    weights, spreads = model.mean_weights[step_class, kind], model.variance_weights[step_class, kind]
    errors = np.empty((len(rows), dims))
    given = (
        samples,
        rows,
        weights,
        spreads,
        model.precision[step_class, :dims],
        int(model.power[step_class]),
        spreads.copy(),
    )
    mean_sums, sums = np.empty((MEAN_TERMS, MEAN_TERMS + 1)), np.empty((VARIANCE_TERMS, VARIANCE_TERMS + 1))
    prior = np.column_stack([constants.RIDGE * np.eye(MEAN_TERMS), constants.RIDGE_PULL * weights])
    optional, diagonal = np.arange(VARIANCE_TERMS) != BASE, np.diag_indices(VARIANCE_TERMS)
    terms = samples.variance_terms[rows[:: len(rows) // 100 + 1]]
    for _ in range(3):
        _normal_equations(*given, True, mean_sums, errors)
        weights[:] = solve_normal_equations(mean_sums + prior)
        _normal_equations(*given, False, sums, errors)
        size = sums.diagonal() / len(rows) + 1e-18
        # A regressor that is nearly zero in the samples must not get a huge weight.
        sums[diagonal] += optional * (constants.VARIANCE_RIDGE * size + constants.MOST_VARIANCE_WEIGHT**-2)
        spreads[:] = solve_normal_equations(sums, nonnegative=True)
        typical = np.sort(terms @ spreads / terms[:, BASE])[len(terms) // 2]
        spreads[BASE] = max(spreads[BASE], constants.LEAST_VARIANCE, constants.LEAST_BASE_SHARE * typical)
    _normal_equations(*given, False, sums, errors)
    return errors


def _fit_shape(model: MotionModel, step_class: int, errors: Floats) -> None:
    """Choose the tails and the relative precision of the axes."""
    count, dims = errors.shape
    power, precision = model.power[step_class], model.precision[step_class, :dims]
    trust = 2 * power / (2 * power - dims + errors**2 @ precision)
    spread = trust @ errors**2
    spread += spread.mean() * (0.02 + 20 / count) + 1e-9
    precision[:] = np.exp(np.log(spread).mean()) / spread
    squared = np.minimum(errors[:1500] ** 2 @ precision, constants.MOST_TAIL_ERROR)
    if count < constants.LEAST_TAIL_SAMPLES:
        return
    powers = np.array(constants.STUDENT_POWERS)[:, None]
    freedom, scales = 2 * powers - dims, np.ones(powers.shape)
    for _ in range(4):
        scales = np.maximum(
            (2 * powers * squared / (freedom + squared / scales)).mean(axis=1, keepdims=True) / dims, 1e-3
        )
    fits = np.log([student_peak(each, dims) for each in constants.STUDENT_POWERS])
    fits -= (dims / 2 * np.log(scales) + powers * np.log1p(squared / (scales * freedom))).mean(axis=1)
    best, scale = constants.STUDENT_POWERS[fits.argmax()], scales[fits.argmax(), 0]
    model.power[step_class], model.peak[step_class] = best, student_peak(best, dims)
    if best != power:
        model.variance_weights[step_class] *= max(scale, 0.5)


def fit_class(
    model: MotionModel, step_class: int, commonest: int, samples: TrainingSamples, here: Bools, dims: int
) -> bool:
    """Fit the motion to the samples `here`. With too few, copy the `commonest` class and return false."""
    if step_class != commonest and here.sum() < constants.LEAST_CLASS_SAMPLES:
        for part in model[1:]:
            part[step_class] = part[commonest]
        return False
    errors = []
    for kind in KINDS:
        rows = np.flatnonzero(here & (samples.kind == kind) & (samples.target >= 0))
        if len(rows):
            errors.append(_fit_steps(model, step_class, kind, samples, rows, dims))
    if errors:
        _fit_shape(model, step_class, np.concatenate(errors))
    return True


def refit(cloud: Cloud, state: PointStates, samples: TrainingSamples, previous: MotionModel) -> MotionModel:
    model = copy.deepcopy(previous)
    points = np.arange(len(samples.kind)) * samples.stride
    frames = cloud.frame[points]
    ended, leaving = (samples.target < 0).astype(float), state["leaving"][points].astype(float)
    for step_class in range(len(model.power)):
        here = (model.step_class[frames] == step_class) & (samples.kind >= 0)
        if not fit_class(model, step_class, 0, samples, here, cloud.dims):
            continue
        # The first frame's points are fresh only because the sequence starts there.
        settled = (samples.kind == KNOWN) | (frames == 0)
        for kind, chosen in ((KNOWN, here & settled), (FRESH, here & ~settled)):
            model.ends[step_class, kind] = _rates(ended, leaving, chosen.astype(float))
        arrived = points[
            (frames > 0) & (model.step_class[frames - 1] == step_class) & (state["started"][points] >= 0)
        ]
        started, entering = (state[field][arrived].astype(float) for field in ("started", "entering"))
        model.starts[step_class] = _rates(started, entering, np.ones(len(arrived)))
    return model
