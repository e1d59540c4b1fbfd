"""Training, for every method that learns."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from lookalike.errors import InputError
from lookalike.io.frames import Source, open_frames
from lookalike.naming import by_name

if TYPE_CHECKING:
    from lookalike.detection.learned import Learned
    from lookalike.learning.weights import NetworkModel
    from lookalike.linking.famnet import Famnet
    from lookalike.linking.forest import Forest, ForestModel

_METHODS = {
    "forest": "linking.forest.Forest",
    "famnet": "linking.famnet.Famnet",
    "learned": "detection.learned.Learned",
}


def settings_of(method: object) -> Any:
    settings = method() if isinstance(method, type) else method
    return settings if type(settings).__name__.lower() in _METHODS else by_name(method, _METHODS, "trainable")


def train(
    data: pd.DataFrame | Source,
    labels: pd.DataFrame | Source | None = None,
    *,
    method: "str | Forest | Famnet | Learned" = "forest",
    images: Source | None = None,
    diameter: float | None = None,
) -> "ForestModel | NetworkModel":
    """Fit a method to your objects, to use it on other sequences of the same kind.

    Parameters
    ----------
    data, labels : what the method learns from
        `forest`: detections, best from `detect(descriptors=True)`; and pieces of correct tracks (`frame, x,
        y`, and `track_id` or `id`), about 100 links. Without those, the default linker's surest links serve.
        `famnet`: true tracks with every object in them, and no labels.
        `learned`: images; and a label image for each, or a table of clicked centres (`frame, x, y`).
    method : str or settings object
        A network starts from the `model` in its settings, or else from the one that ships.
    images : for `famnet`, the images of the tracks. Without them it learns motion alone.
    diameter : for `learned`, the objects' size in pixels, to overrule the estimate

    Returns
    -------
    The model. Pass it as the method's `model`, or `save` it.
    """
    settings = settings_of(method)
    name = type(settings).__name__.lower()
    for option, value, owner in (("images", images, "famnet"), ("diameter", diameter, "learned")):
        if value is not None and name != owner:
            raise InputError(f"The option {option} is for training {owner}, not {name}; leave it out.")
    if name == "learned":
        from lookalike.learning.detector.training import train_detector

        if labels is None:
            raise InputError("Training learned needs labels: a mask for each image, or a table of centres.")
        return train_detector(open_frames(data), labels, settings, diameter)
    if not isinstance(data, pd.DataFrame) or not isinstance(labels, pd.DataFrame | None):
        raise InputError(f"The method {name} learns from tables; to train on images, choose learned.")
    if name == "forest":
        from lookalike.linking.forest import training

        return training.train(data, labels, method=settings)
    from lookalike.detection.patches import with_patches
    from lookalike.learning.famnet.training import train_famnet

    if labels is not None:
        raise InputError("famnet learns from one table, the true tracks; leave the second out.")
    return train_famnet(data if images is None else with_patches(open_frames(images), data), settings)
