"""Train the weights that ship, on simulations alone: python -m benchmarks.learning_weights learned|famnet"""

import sys

import numpy as np

import lookalike
from lookalike.detection.patches import with_patches
from lookalike.detection.regions import measure
from lookalike.io.frames import open_frames
from lookalike.learning.detector.crops import example
from lookalike.learning.detector.fitting import fit
from lookalike.learning.detector.network import DIAMETER, DetectorNetwork
from lookalike.learning.famnet import training
from lookalike.learning.famnet.network import AffinityNetwork
from lookalike.learning.runtime import fresh, stored
from lookalike.learning.weights import SHIPPED
from lookalike.linking.famnet import Famnet
from lookalike.simulation.specimens import specimen


def learned():
    rng = np.random.default_rng(0)
    stills = (specimen(rng, 160, DIAMETER) for _ in range(4000))
    examples = [example(image, labels, measure(labels, image).rows, DIAMETER) for image, labels in stills]
    network = fresh(DetectorNetwork, 0)
    fit(network, examples, steps=16000, seed=0)
    return stored(network, "learned")


def famnet():
    rng, lessons = np.random.default_rng(0), []
    network = fresh(AffinityNetwork, 0)
    settings = Famnet(model=stored(network, "famnet"))
    steps = {"ovals": (0.2, 1.2), "discs": (0.15, 0.8), "beads": (0.1, 0.4), "fibres": (0.2, 0.7)}
    for seed, scene in enumerate(["ovals", "ovals", "discs", "beads", "fibres"] * 14, start=1000):
        made = lookalike.simulate(scene, count=60, frames=16, step=rng.uniform(*steps[scene]), seed=seed)
        images = made.images if rng.random() < 0.5 else [255 - image for image in made.images]
        tracks = made.detections.assign(id=made.true_ids)
        tracks["major"] = (28 if scene == "ovals" else 14) * rng.uniform(0.75, 1.5)  # sets the patches' span
        lessons.append(training.lesson(with_patches(open_frames(images), tracks), settings))
    training.fit(network, lessons, steps=2000, rate=6e-3, seed=0)
    return stored(network, "famnet")


if __name__ == "__main__":
    {"learned": learned, "famnet": famnet}[sys.argv[1]]().save(SHIPPED / f"{sys.argv[1]}.npz")
