"""Ovals that lie over each other: the fewest of the usual size that cover a clump's silhouette."""

import math

import numpy as np

from lookalike.arrays import Array, Bools, Floats
from lookalike.compiled import inner, kernel
from lookalike.detection.ovals.fitting import ANGLE, FIT, LENGTH, WIDTH, X, Y, ovals_at

# In each pass, how much of a new oval no other may cover. The last pass only settles those that are there.
_NEW_SHARES = (0.75, 0.5, 0.3, 0.17, 2.0)
_LEAST_SHARE = 0.12
_INSIDE, _AROUND = 48, 20
_TURNS = np.append(2.39996 * np.arange(_INSIDE), 2 * np.pi * np.arange(_AROUND) / _AROUND)
_RADII = np.append(np.sqrt((np.arange(_INSIDE) + 0.5) / _INSIDE), np.ones(_AROUND)) / 2
_ALONG, _ACROSS = _RADII * np.cos(_TURNS), _RADII * np.sin(_TURNS)


def cover(solid: Floats, ovals: Floats, fixed: Bools, size: tuple[float, float]) -> Floats:
    """Move, add and drop ovals, except `fixed` ones. `solid` runs from -1 (background) to 1 (object).

    FIT becomes the share of each oval that it alone covers.
    """
    stride = max(round(size[1] / 4), 1)
    seeds = stride * np.argwhere(solid[::stride, ::stride] > 0.5)
    room = int(4 * (solid > 0).sum() / (size[0] * size[1])) + 8
    every = np.vstack([ovals, ovals_at(np.zeros(room), np.zeros(room), *size)])
    state = np.append(1 + fixed, np.zeros(room)).astype(np.int8)  # 0 unused, 1 free, 2 fixed.
    every[:, FIT] = 1
    _cover(solid, np.zeros(solid.shape, np.int8), every, state, len(ovals), seeds, np.array(_NEW_SHARES))
    return np.asarray(every[state > 0])


@kernel
def _cover(
    solid: Floats, layers: Array, ovals: Floats, state: Array, count: int, seeds: Array, shares: Floats
) -> None:
    for n in range(count):
        _lay(layers, ovals, n, 1)
    for share in shares:
        for n in range(count):
            if state[n] == 1:
                _lay(layers, ovals, n, -1)
                if _settle(solid, layers, ovals, n) > _LEAST_SHARE:
                    _lay(layers, ovals, n, 1)
                else:
                    state[n] = 0
        for seed in range(len(seeds) if share < 1 else 0):
            row, column = seeds[seed, 0], seeds[seed, 1]
            if layers[row, column] or count == len(ovals):
                continue
            best, length, width = -np.inf, ovals[count, LENGTH], ovals[count, WIDTH]
            for trial in range(16):
                # The seed is near a tip of the oval: that is where an oval sticks out of a clump.
                angle = 2 * math.pi * trial / 16
                x, y = column + 0.3 * length * math.cos(angle), row + 0.3 * length * math.sin(angle)
                worth = _worth(solid, layers, x, y, length, width, angle)[0]
                if worth > best:
                    best, ovals[count, X], ovals[count, Y], ovals[count, ANGLE] = worth, x, y, angle
            if best > share - 0.4 and _settle(solid, layers, ovals, count) > share:
                _lay(layers, ovals, count, 1)
                state[count] = 1
                count += 1


@inner
def _worth(
    solid: Floats, layers: Array, x: float, y: float, length: float, width: float, angle: float
) -> tuple[float, float]:
    """The share of new ground that an oval covers, less that of background; with and without its edges."""
    cos, sin, gain, edges = math.cos(angle), math.sin(angle), 0.0, 0.0
    for i in range(_INSIDE + _AROUND):
        margin = 0.3 * width * (i >= _INSIDE)
        along, across = _ALONG[i] * (length + margin), _ACROSS[i] * (width + margin)
        px, py = x + along * cos - across * sin, y + along * sin + across * cos
        if not (0 <= px < solid.shape[1] - 1 and 0 <= py < solid.shape[0] - 1):
            continue
        left, top = int(px), int(py)
        upper = solid[top, left] + (px - left) * (solid[top, left + 1] - solid[top, left])
        lower = solid[top + 1, left] + (px - left) * (solid[top + 1, left + 1] - solid[top + 1, left])
        level = upper + (py - top) * (lower - upper)
        if i >= _INSIDE:
            edges += max(-level, 0.0)
        elif level < 0:
            gain += 2 * level
        elif not layers[int(py + 0.5), int(px + 0.5)]:
            gain += level
    return gain / _INSIDE + 0.3 * edges / _AROUND, gain / _INSIDE


@inner
def _settle(solid: Floats, layers: Array, ovals: Floats, n: int) -> float:
    x, y, length, width, angle = ovals[n, X], ovals[n, Y], ovals[n, LENGTH], ovals[n, WIDTH], ovals[n, ANGLE]
    best, share = _worth(solid, layers, x, y, length, width, angle)
    step = 0.16
    for _ in range(14):
        before = best
        for move in range(10):
            change, kind = step if move % 2 else -step, move // 2
            # Along, across, a turn about the centre, and a turn about either tip.
            along = 0.6 * change * length * (kind == 0)
            across = change * (width * (kind == 1) + 0.4 * length * ((kind == 3) - (kind == 4)))
            new_x = x + along * math.cos(angle) - across * math.sin(angle)
            new_y = y + along * math.sin(angle) + across * math.cos(angle)
            new_angle = angle + change * (kind >= 2)
            worth, alone = _worth(solid, layers, new_x, new_y, length, width, new_angle)
            if worth > best:
                x, y, angle, best, share = new_x, new_y, new_angle, worth, alone
        if best < before + 0.003:
            step /= 2
            if step < 0.03:
                break
    ovals[n, X], ovals[n, Y], ovals[n, FIT] = x, y, share
    ovals[n, ANGLE] = math.pi / 2 - (math.pi / 2 - angle) % math.pi
    return share


@inner
def _lay(layers: Array, ovals: Floats, n: int, change: int) -> None:
    x, y, reach = ovals[n, X], ovals[n, Y], ovals[n, LENGTH] / 2
    cos, sin = 2 * math.cos(ovals[n, ANGLE]), 2 * math.sin(ovals[n, ANGLE])
    for row in range(max(int(y - reach), 0), min(int(y + reach) + 2, layers.shape[0])):
        for column in range(max(int(x - reach), 0), min(int(x + reach) + 2, layers.shape[1])):
            along = ((column - x) * cos + (row - y) * sin) / ovals[n, LENGTH]
            across = ((row - y) * cos - (column - x) * sin) / ovals[n, WIDTH]
            if along * along + across * across <= 1:
                layers[row, column] += change
