"""The probability that the model holds around a link, by which the link's own probability is multiplied.

A wrong match can agree with itself over a whole patch, most of all in a regular packing. What gives it away
is that it explains the points little better than chance does. Misses and clutter are part of the model, so
they do not count against it.
"""

import numpy as np
from scipy.special import expit, logit

from lookalike.arrays import Floats, Ints
from lookalike.linking.methods.adaptive import constants
from lookalike.linking.methods.adaptive.cloud import Cloud
from lookalike.linking.methods.adaptive.multiframe.association import Association
from lookalike.linking.methods.adaptive.optimisation.patches import over_patch, patch_evidence

# Printed by `python -m benchmarks.fit_confidence`, which fits them to simulations.
WEIGHTS = {
    "constant": 2.074,
    "log odds": 0.083,
    "patch evidence": 1.526,
    "overall evidence": 0.716,
    "frame shortfall": -3.077,
    "regularity": -5.833,
    "first frame": 0.822,
    "overall regularity": -13.044,
    "patch doubt": -1.482,
    "patch ends": -3.543,
    "patch false": -0.166,
    "gap": 1.57,
    "log points": 0.664,
    "log frames": -0.798,
}


def predictors(cloud: Cloud, association: Association, target: Ints, chance: Floats) -> dict[str, Floats]:
    """What speaks for or against the surroundings of each link out of the frames before the last."""
    count = cloud.starts[-2]
    frame, points = cloud.frame[:count], cloud.trees.points
    here = patch_evidence(cloud, association.state)
    partner, real = target[:count], 1 - association.false[:count]
    goes_on = np.flatnonzero((partner >= 0) & (partner < count))
    before, after = here.copy(), here.copy()
    before[partner[goes_on]], after[goes_on] = here[goes_on], here[partner[goes_on]]
    # Good frames before and after cannot vouch for a break between them.
    around = np.minimum((here + over_patch(cloud, before + after)) / 3, here + 0.5)
    nearest = cloud.neighbours[:count, 0]
    clearance = np.linalg.norm(points[:count] - points[nearest], axis=1) * (nearest >= 0)
    regularity = over_patch(cloud, np.minimum(clearance / cloud.cell_size[:count] ** (1 / cloud.dims), 1.2))
    linked = over_patch(cloud, 1.0 * (partner >= 0))
    in_frame = (np.bincount(frame, here) / np.bincount(frame))[frame]
    shortfall = np.quantile(in_frame, 0.75) - in_frame - constants.FIRST_FRAME_HANDICAP * (frame == 0)
    return {
        "constant": np.ones(count),
        "log odds": logit(np.clip(chance[:count], 1e-4, 1 - 1e-4)),
        "patch evidence": around,
        "overall evidence": np.full(count, here.mean()),
        "frame shortfall": np.maximum(shortfall - 0.5, 0) * (in_frame < 1),
        "regularity": np.maximum(regularity - 0.55, 0),
        "first frame": 1.0 * (frame == 0),  # No velocity is known there, so its evidence is lower.
        "overall regularity": np.full(count, regularity.mean()),
        "patch doubt": np.log(1.003 - over_patch(cloud, chance[:count]) / (linked + 1e-9)),
        "patch ends": 1 - linked,
        "patch false": over_patch(cloud, 1 - real),
        "gap": 1.0 * (cloud.frame[partner] > frame + 1) * (partner >= 0),
        "log points": np.full(count, np.log(np.clip(count, 50, 3000))),
        "log frames": np.full(count, np.log(min(len(cloud.times), 20))),
    }


def calibrated(cloud: Cloud, association: Association, target: Ints, chance: Floats) -> Floats:
    signs = predictors(cloud, association, target, chance)
    sound = expit(sum(weight * signs[name] for name, weight in WEIGHTS.items()))
    return chance * np.append(sound, np.zeros(len(chance) - len(sound)))
