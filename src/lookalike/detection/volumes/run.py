"""One detector made ready for a sequence of volumes."""

import warnings
from typing import Any

from lookalike.arrays import Array
from lookalike.detection.contract import Detector
from lookalike.detection.run import DetectionOptions
from lookalike.detection.volumes.contract import VolumeRequest
from lookalike.errors import InputError, LookalikeWarning
from lookalike.imaging.filters import VOXELS_PER_THREAD
from lookalike.io.images.frames import Frames
from lookalike.io.output.resume import Found

_LEAST_SIDE = 3


class VolumeRun:
    """It serves `sweep` as a `DetectionRun` does."""

    def __init__(
        self, detector: Detector, volumes: Frames, options: DetectionOptions, z_scale: float | None
    ) -> None:
        unusable = {"roi": options.roi is not None, "remove_background": options.remove_background}
        for name, given in {**unusable, "descriptors": options.describe}.items():
            if given:
                raise InputError(f"{name} is for flat images. Leave it out, or project with --depth max.")
        width, _, depth = volumes.calibration.sides
        source = "given" if z_scale else "file" if width and depth else "shape"
        z_scale = z_scale or (depth / width if width and depth else None)
        diameter, count = options.diameter, volumes.count or 1
        diameters = (diameter, diameter) if isinstance(diameter, float | int) else diameter
        request = VolumeRequest(diameters, z_scale, options.min_quality, options.masks)
        # Only a few slices of these are kept, to recognise the input by.
        sample = list(volumes.at(sorted({count // 3, 2 * count // 3})))
        if min(sample[0].shape) < _LEAST_SIDE:
            raise InputError(
                f"Volumes of {' x '.join(map(str, sample[0].shape[::-1]))} voxels are too thin to find "
                "objects in 3D; give --depth with a slice's number, or max."
            )
        self.detector, self.finder = detector, detector._prepare_volumes(volumes, sample, request)
        # Large volumes go one at a time, as their filters use all cores. Small ones go side by side.
        self.in_tiles = sample[0].size >= 2 * VOXELS_PER_THREAD
        self.sample = [volume[len(volume) // 2].copy() for volume in sample]
        self.settings: dict[str, Any] = {
            **self.finder.settings,
            "z_scale_from": source,
            "slices": len(sample[0]),
            "image_shape": list(volumes.full_shape),
        }
        for doubt in self.finder.doubts:
            warnings.warn(doubt, LookalikeWarning, stacklevel=4)
        if source == "shape" and (z_scale := self.settings["z_scale"]):
            warnings.warn(
                f"The images state no slice spacing, so it is taken to be {z_scale:.2g} pixels, at which the "
                "objects are round. Blur along z makes this too small; give --voxel-size if you know better.",
                LookalikeWarning,
                stacklevel=4,
            )

    def find(self, volume: Array) -> Found:
        return self.finder.find(volume)

    def size_classes(self, columns: dict[str, Array]) -> None:
        return None
