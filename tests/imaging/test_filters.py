import numpy as np
import pytest
from scipy import ndimage

from lookalike.imaging.blocks import blocks_of
from lookalike.imaging.filters import gaussian


def test_the_gaussian_agrees_with_scipy():
    volume = np.random.default_rng(0).random((30, 34, 38))
    inner = (slice(8, -8),) * 3
    expected = ndimage.gaussian_filter(volume, (1, 2, 1.5))
    np.testing.assert_allclose(gaussian(volume, (1, 2, 1.5))[inner], expected[inner], atol=2e-3)


@pytest.mark.parametrize("seed", range(20))
def test_the_gaussian_is_a_weighted_mean_up_to_the_faces_at_any_size_and_step(seed):
    rng = np.random.default_rng(seed)
    volume = rng.random(rng.choice([1, 2, 5, 13, 40, 61], 3))
    sigmas, steps = rng.uniform(0.6, 3, 3), rng.choice([1, 1, 1.5, 2], 3)
    expected = volume
    for length, sigma, step in zip(volume.shape, sigmas, steps, strict=True):
        centres = np.arange(int((length - 1) / step + 0.5) + 1) * step
        weights = np.exp(-0.5 * ((np.arange(length)[:, None] - centres) / sigma) ** 2)
        expected = np.tensordot(expected, weights / weights.sum(axis=0), (0, 0))
    np.testing.assert_allclose(gaussian(volume, sigmas, steps), expected, atol=0.01)


def test_resampling_keeps_places():
    ramp = np.broadcast_to(np.arange(60.0), (9, 9, 60))
    np.testing.assert_allclose(
        gaussian(ramp, (1, 1, 2), (1, 1, 1.7))[4, 4, 5:-5], 1.7 * np.arange(5, 31), atol=0.03
    )


@pytest.mark.parametrize("seed", range(10))
def test_every_voxel_lies_in_one_core(seed):
    shape, most, margins = np.random.default_rng(seed).integers((5, 4, 0), (30, 12, 4), (3, 3)).T.tolist()
    voxels = np.argwhere(np.ones(shape))
    owners = sum((block.beyond_core(voxels) < 0).all(axis=1) for block in blocks_of(shape, most, margins))
    assert (owners == 1).all()
