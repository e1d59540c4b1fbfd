"""Each object's size, intensity and outline, from the voxels around its centre."""

import math

import numpy as np

from lookalike.arrays import Array, Floats, Ints
from lookalike.compiled import inline, inner, kernel
from lookalike.parallel import in_parts

DIAMETER, INTENSITY, MASS, EDGE = range(4)
_SHELLS, _REACH = 12, 0.9  # The profile has this many shells, out to this many extents from the centre.
_PER_EXTENT = _SHELLS / _REACH
_SAMPLES = np.array([4.0, 2.9, 8.0])  # An object is measured on at least so many slices, rows and columns.
_UNUSED = _SHELLS + 1  # the shell of the voxels that are out of reach
_SIZES = 0.5, 1.6  # An object's size is held to these multiples of the usual one.
_SURE, _POSSIBLE = 0.7, 1.3  # Own radii. Between them, the grey level says whether a voxel belongs.
_OBJECTS_PER_THREAD = 1500


def measured(voxels: Floats, places: Floats, extents: Floats) -> Floats:
    """For bright objects: the size over the usual one, mean and summed level, and the level at the edge."""
    rows, steps = np.empty((len(places), 4)), np.maximum(extents / _SAMPLES, 1).astype(int)
    stencil, flat = _stencil(extents, steps), np.ascontiguousarray(voxels).reshape(-1)
    in_parts(
        lambda part: _measure(flat, voxels.shape, places[part], _PER_EXTENT / extents, stencil, rows[part]),
        len(places),
        least=_OBJECTS_PER_THREAD,
    )
    rows[:, MASS] *= steps.prod()
    return rows


def _stencil(extents: Floats, steps: Ints) -> Array:
    """Rows of z, y and x: the offsets from the nearest voxel that may be within reach of a centre."""
    reach = _REACH * extents + 0.5
    counts = ((reach + 0.5) // steps).astype(int)
    offsets = (np.indices(2 * counts + 1).reshape(3, -1).T - counts) * steps
    offsets = offsets[((np.maximum(np.abs(offsets) - 0.5, 0) / reach) ** 2).sum(axis=1) < 1]
    # A sum has to wait for the last one in the same bin, so neighbours are kept apart.
    order = np.argsort(np.arange(len(offsets)) * 0.618 % 1)
    return np.ascontiguousarray(offsets[order].T, np.int32)


@kernel
def _measure(
    voxels: Floats, shape: tuple[int, int, int], places: Floats, scales: Floats, stencil: Array, rows: Floats
) -> None:
    """`scales` are the shells per voxel along each axis."""
    offsets = (stencil[0].astype(np.int64) * shape[1] + stencil[1]) * shape[2] + stencil[2]
    chosen, levels = np.empty(len(offsets), np.uint32), np.empty(len(offsets))
    sums, counts = np.empty(8 * (_UNUSED + 1)), np.empty(8 * (_UNUSED + 1), np.int64)
    shells, octants = np.empty((_SHELLS, 2)), np.empty((8, 2))
    for n in range(len(places)):
        sums[:], counts[:], shells[:], octants[:] = 0, 0, 0, 0
        centre = _choose_bins(shape, places[n], scales, stencil, chosen)
        for i in range(len(chosen)):
            levels[i] = voxels[min(np.uint64(centre + offsets[i]), np.uint64(len(voxels) - 1))]
        for i in range(len(chosen)):
            at = chosen[i]
            sums[at] += levels[i]
            counts[at] += 1
        for at in range(8 * _SHELLS):
            shells[at // 8, 0] += sums[at]
            shells[at // 8, 1] += counts[at]
        for at in range(8 * (_SHELLS - 3), 8 * (_SHELLS + 1)):
            octants[at % 8, 0] += sums[at]
            octants[at % 8, 1] += counts[at]
        _summarise(shells, octants, rows[n])


@inner
def _choose_bins(
    shape: tuple[int, int, int], place: Floats, scales: Floats, stencil: Array, bins: Array
) -> int:
    """Each voxel's shell and octant; one shell lies beyond the profile. Returns the centre's index."""
    z, y, x = round(place[0]), round(place[1]), round(place[2])
    off_z, off_y, off_x = np.float32(place[0] - z), np.float32(place[1] - y), np.float32(place[2] - x)
    per_z, per_y, per_x = np.float32(scales[0]), np.float32(scales[1]), np.float32(scales[2])
    reach, along, down, across = np.float32(_SHELLS + 0.5 * per_x), stencil[0], stencil[1], stencil[2]
    last = np.float32(_SHELLS)
    for i in range(len(bins)):
        dz = (np.float32(along[i]) - off_z) * per_z
        dy = (np.float32(down[i]) - off_y) * per_y
        dx = (np.float32(across[i]) - off_x) * per_x
        away = np.sqrt(dz * dz + dy * dy + dx * dx)
        inside = (away < reach) & (np.uint32(z + along[i]) < np.uint32(shape[0]))
        inside &= (np.uint32(y + down[i]) < np.uint32(shape[1])) & (
            np.uint32(x + across[i]) < np.uint32(shape[2])
        )
        shell = np.int32((away if away < last else last) if inside else np.float32(_UNUSED))
        bins[i] = 8 * shell + 4 * (dz > 0) + 2 * (dy > 0) + (dx > 0)
    return int((z * shape[1] + y) * shape[2] + x)


@inline
def _span(centre: float, reach: float, length: int) -> tuple[int, int]:
    """The range of voxels within reach along one axis."""
    return max(math.ceil(centre - reach), 0), min(int(centre + reach + 1), length)


@inline
def _summarise(shells: Floats, octants: Floats, row: Floats) -> None:
    # The background is that of the second darkest octant, as neighbours light the others.
    darkest = background = np.inf
    for total, count in octants:
        if count:
            darkest, background = min(darkest, total / count), min(background, max(darkest, total / count))
    total = count = 0.0
    shell = 0
    while shell < _SHELLS and (shell < 4 or not count):
        total, count, shell = total + shells[shell, 0], count + shells[shell, 1], shell + 1
    core = total / max(count, 1)
    background = min(background, core)
    edge, last, radius = (core + background) / 2, core, shell - 0.5
    while shell < _SHELLS:
        if shells[shell, 1]:
            level = shells[shell, 0] / shells[shell, 1]
            if level < edge:
                radius += (shell + 0.5 - radius) * (last - edge) / (last - level)
                break
            # Where the profile rises again, a neighbour begins.
            if level > last and 2 * shell > _SHELLS:
                break
            last, radius = level, shell + 0.5
            total, count = total + shells[shell, 0], count + shells[shell, 1]
        shell += 1
    row[DIAMETER] = min(max(2 * radius * _REACH / _SHELLS, _SIZES[0]), _SIZES[1])
    row[INTENSITY], row[MASS], row[EDGE] = total / max(count, 1), total - count * background, edge


@kernel
def outline(
    voxels: Floats, places: Floats, radii: Floats, edges: Floats, numbers: Ints, labels: Ints
) -> None:
    """Write each object's number into `labels`. A voxel goes to the object that it is deepest within."""
    nearest = np.full(voxels.shape, _POSSIBLE**2, np.float32)
    for n in range(len(places)):
        reach = _POSSIBLE * radii[n] + 0.5
        for z in range(*_span(places[n, 0], reach[0], voxels.shape[0])):
            for y in range(*_span(places[n, 1], reach[1], voxels.shape[1])):
                for x in range(*_span(places[n, 2], reach[2], voxels.shape[2])):
                    dz, dy, dx = z - places[n, 0], y - places[n, 1], x - places[n, 2]
                    away = (dz / radii[n, 0]) ** 2 + (dy / radii[n, 1]) ** 2 + (dx / radii[n, 2]) ** 2
                    away *= max(abs(dz), abs(dy), abs(dx)) > 0.5
                    if away < nearest[z, y, x] and (away < _SURE**2 or voxels[z, y, x] > edges[n]):
                        nearest[z, y, x], labels[z, y, x] = away, numbers[n]
