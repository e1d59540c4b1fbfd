"""The default detector in 3D, for roughly round objects of about one size."""

import logging
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy

from lookalike.arrays import Array, Floats
from lookalike.detection.network.estimation import quality_doubts
from lookalike.detection.settings import polarity_of
from lookalike.detection.volumes.contract import VolumeFinder, VolumeRequest
from lookalike.detection.volumes.estimation import Spheroids, estimate
from lookalike.detection.volumes.finding import find_in_volume, qualities_in, without_doubles
from lookalike.imaging.blocks import box_around
from lookalike.io.images.volumes import Volume

_SAMPLED = 64, 256, 256  # voxels
_LEAST_ROUNDNESS = 0.75  # Of the response's peaks. Along fibres and sheets it is far lower.
_ANY_SIZE = 0.0, np.inf


def blob_finder(sample: Sequence[Array], signs: Sequence[int], request: VolumeRequest) -> VolumeFinder:
    crops = [_richest_part(volume) for volume in sample]
    objects, diameters = estimate(crops, request.z_scale, signs, request.diameters), request.diameters
    given = diameters[0] if diameters and diameters[0] == diameters[1] else None
    least = 0.5 if request.least_quality is None else request.least_quality
    settings: dict[str, Any] = {
        "method": "blobs",
        "diameter": given,
        "z_scale": request.z_scale,
        "min_quality": least,
    }
    doubts = []
    if objects is None:
        # Objects may yet appear, or be too few to learn from.
        width = float(np.sqrt(np.prod(diameters))) if diameters else 5.0
        objects = Spheroids(signs[0], width / np.array([request.z_scale or 1, 1, 1]), 0, 0)
        doubts.append(
            f"The sampled volumes show no objects, so {polarity_of(objects.sign)} ones of {width:.3g} px are "
            "looked for. If there are others, give their diameter."
        )
    else:
        if given:
            quality = qualities_in(crops[-1], objects)
        else:
            objects, quality = without_doubles(objects, crops[-1])
        depth, _, width = objects.extents.tolist()
        estimated = ["diameter"] * (given is None) + ["polarity"] * (len(signs) > 1)
        settings |= {
            "diameter": given or round(width, 2),
            "slices_deep": round(depth, 2),
            "polarity": polarity_of(objects.sign),
            "z_scale": request.z_scale or round(width / depth, 3),
            "estimated": estimated + ["z_scale"] * (request.z_scale is None),
        }
        logging.getLogger("lookalike").info(
            "Objects are %s, about %.1f px across and %.1f slices deep.", settings["polarity"], width, depth
        )
        if objects.roundness < _LEAST_ROUNDNESS:
            doubts.append(
                "What stands out is far from round, so the objects found may be pieces of it. For fibres, "
                "use lookalike trace; if the slices are really times, follow each file by itself."
            )
        doubts += quality_doubts(quality)
    find = partial(
        find_in_volume,
        objects=objects,
        least_quality=least,
        diameters=diameters if diameters and not given else _ANY_SIZE,
        outlined=request.outlined,
    )
    return VolumeFinder(find, settings, doubts=tuple(doubts))


def _richest_part(volume: Array) -> Floats:
    """A specimen may fill little of the field."""
    if np.less_equal(volume.shape, _SAMPLED).all():
        return Volume(volume).read(tuple(slice(0, side) for side in volume.shape))
    steps = np.maximum(np.array(volume.shape) // 48, 1)
    few = volume[:: steps[0], :: steps[1], :: steps[2]].astype(float)
    detail = scipy.ndimage.uniform_filter(
        np.abs(np.gradient(few, axis=2)), _SAMPLED // steps + 1, mode="constant"
    )
    centre = np.array(np.unravel_index(detail.argmax(), detail.shape)) * steps
    return Volume(volume).read(box_around(centre, _SAMPLED, volume.shape))
