import numba
import numpy as np
import pytest

from lookalike.geometry.ellipses import conic_to_ellipse, fit_conic


@numba.njit
def fitted(x, y, weights):
    return conic_to_ellipse(fit_conic(x, y, weights, 0.0, 0.0))


@pytest.mark.parametrize("seed", range(20))
def test_recovers_an_ellipse_and_ignores_points_without_weight(seed):
    rng = np.random.default_rng(seed)
    x, y, major, minor, angle = truth = rng.uniform([-0.3, -0.3, 1.1, 0.6, -1.5], [0.3, 0.3, 2, 1, 1.5])
    phases = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    points = x + 1j * y + np.exp(1j * angle) * (major * np.cos(phases) + 1j * minor * np.sin(phases))
    weights = rng.uniform(0.5, 1, 12)
    points[3], weights[3] = 9 + 9j, 0
    np.testing.assert_allclose(fitted(points.real.copy(), points.imag.copy(), weights), truth, atol=1e-6)


def test_a_hyperbola_has_no_axes():
    y = np.tile(np.linspace(-1, 1, 5), 2)
    x = np.repeat([1, -1], 5) * np.sqrt(1 + y**2)
    assert np.isnan(fitted(x, y, np.ones(10))[2:4]).all()
