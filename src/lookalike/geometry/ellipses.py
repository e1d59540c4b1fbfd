"""Ellipses fitted to points on their outline.

A conic is (a, b, c, d, e) in a(x² + y²) + b(x² - y²) + 2cxy + dx + ey = 1. This form is linear in its
unknowns, holds every ellipse around the origin, and keeps size (a) apart from elongation (b, c).
"""

import math
from typing import Any, TypeAlias

import numpy as np

from lookalike.arrays import Floats
from lookalike.compiled import inline

Conic: TypeAlias = tuple[Any, Any, Any, Any, Any]  # Floats of either precision.


@inline
def fit_conic(x: Floats, y: Floats, weights: Floats, roundness: float, sameness: float) -> Conic:
    """Weighted least squares, drawn towards a circle by `roundness` and towards radius 1 by `sameness`."""
    zero = np.float32(0)
    aa = ab = ac = ad = ae = bb = bc = bd = be = cc = cd = ce = dd = de = ee = zero
    for_a = for_b = for_c = for_d = for_e = zero
    for i in range(len(x)):
        d, e, w = x[i], y[i], weights[i]
        a, b, c = d * d + e * e, d * d - e * e, (d + d) * e
        wa, wb, wc, wd, we = w * a, w * b, w * c, w * d, w * e
        aa, ab, ac, ad, ae = aa + wa * a, ab + wa * b, ac + wa * c, ad + wa * d, ae + wa * e
        bb, bc, bd, be = bb + wb * b, bc + wb * c, bd + wb * d, be + wb * e
        cc, cd, ce = cc + wc * c, cd + wc * d, ce + wc * e
        dd, de, ee = dd + wd * d, de + wd * e, ee + we * e
        for_a, for_b, for_c, for_d, for_e = for_a + wa, for_b + wb, for_c + wc, for_d + wd, for_e + we

    # Gaussian elimination, written out: it runs several times for every object.
    over_a = 1 / (aa + sameness)
    rest_a = for_a + sameness
    f, g, h, k = ab * over_a, ac * over_a, ad * over_a, ae * over_a
    b1, b2, b3, b4, rest_b = (
        bb + roundness - f * ab,
        bc - f * ac,
        bd - f * ad,
        be - f * ae,
        for_b - f * rest_a,
    )
    c2, c3, c4, rest_c = cc + roundness - g * ac, cd - g * ad, ce - g * ae, for_c - g * rest_a
    d3, d4, rest_d = dd - h * ad, de - h * ae, for_d - h * rest_a
    e4, rest_e = ee - k * ae, for_e - k * rest_a
    f, g, h = b2 / b1, b3 / b1, b4 / b1
    c2, c3, c4, rest_c = c2 - f * b2, c3 - f * b3, c4 - f * b4, rest_c - f * rest_b
    d3, d4, rest_d = d3 - g * b3, d4 - g * b4, rest_d - g * rest_b
    e4, rest_e = e4 - h * b4, rest_e - h * rest_b
    f, g = c3 / c2, c4 / c2
    d3, d4, rest_d = d3 - f * c3, d4 - f * c4, rest_d - f * rest_c
    e4, rest_e = e4 - g * c4, rest_e - g * rest_c
    f = d4 / d3
    fit_e = (rest_e - f * rest_d) / (e4 - f * d4)
    fit_d = (rest_d - d4 * fit_e) / d3
    fit_c = (rest_c - c3 * fit_d - c4 * fit_e) / c2
    fit_b = (rest_b - b2 * fit_c - b3 * fit_d - b4 * fit_e) / b1
    fit_a = (rest_a - ab * fit_b - ac * fit_c - ad * fit_d - ae * fit_e) * over_a
    return fit_a, fit_b, fit_c, fit_d, fit_e


@inline
def conic_misfits(conic: Conic, x: Floats, y: Floats, misfits: Floats) -> None:
    """Each point's distance from the outline, to first order and as a share of the radius."""
    xx, yy, xy = np.float32(conic[0] + conic[1]), np.float32(conic[0] - conic[1]), np.float32(2 * conic[2])
    d, e = np.float32(conic[3]), np.float32(conic[4])
    for i in range(len(x)):
        level = x[i] * (xx * x[i] + xy * y[i] + d) + y[i] * (yy * y[i] + e)
        misfits[i] = np.float32(0.5) * (level - np.float32(1))


@inline
def conic_to_ellipse(conic: Conic) -> tuple[float, float, float, float, float]:
    """Centre x and y, both half axes and the angle. The half axes are NaN if the conic is no ellipse."""
    a, b, c, d, e = conic
    spread = math.sqrt(b * b + c * c)
    if not a > spread:
        return 0.0, 0.0, math.nan, math.nan, 0.0
    scale = 0.5 / (a * a - spread * spread)
    x, y = (c * e - (a - b) * d) * scale, (c * d - (a + b) * e) * scale
    level = 1 - 0.5 * (d * x + e * y)
    angle = 0.5 * math.atan2(-c, -b)
    angle += math.pi * (angle <= -math.pi / 2)
    return x, y, math.sqrt(level / (a - spread)), math.sqrt(level / (a + spread)), angle
