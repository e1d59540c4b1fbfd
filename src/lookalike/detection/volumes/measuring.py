"""Each object's size, intensity and outline, from the voxels around its centre."""

import math

import numpy as np

from lookalike.arrays import Array, Floats, Ints
from lookalike.compiled import inline, inner, kernel
from lookalike.parallel import in_parts

DIAMETER, INTENSITY, MASS, EDGE = range(4)
_SHELLS, _REACH = 12, 0.9  # The profile has this many shells, out to this many extents from the centre.
_PER_EXTENT = _SHELLS / _REACH
_SAMPLES = np.array([4.0, 2.9, 1.0])  # An object is measured on at least so many slices and rows.
_SIZES = 0.5, 1.6  # An object's size is held to these multiples of the usual one.
_SURE, _POSSIBLE = 0.7, 1.3  # Own radii. Between them, the grey level says whether a voxel belongs.
_OBJECTS_PER_THREAD = 1500


def measured(voxels: Floats, places: Floats, extents: Floats) -> Floats:
    """For bright objects: the size over the usual one, mean and summed level, and the level at the edge."""
    rows = np.empty((len(places), 4))
    in_parts(
        lambda part: _measure(voxels, places[part], extents, rows[part]),
        len(places),
        least=_OBJECTS_PER_THREAD,
    )
    return rows


@kernel
def _measure(voxels: Floats, places: Floats, extents: Floats, rows: Floats) -> None:
    steps = np.maximum(extents / _SAMPLES, 1).astype(np.int64)
    # Looking a squared distance up is quicker than taking its root.
    shell_of = np.sqrt(np.arange(_SHELLS**2 + 1)).astype(np.uint8)
    bins, shells, octants = np.empty((8, _SHELLS + 1, 2)), np.empty((_SHELLS, 2)), np.empty((8, 2))
    for n in range(len(places)):
        bins[:], shells[:], octants[:] = 0, 0, 0
        _gather(voxels, places[n], extents, steps, shell_of, bins)
        for octant in range(8):
            for shell in range(_SHELLS + 1):
                for column in range(2):
                    if shell < _SHELLS:
                        shells[shell, column] += bins[octant, shell, column]
                    if shell >= _SHELLS - 3:
                        octants[octant, column] += bins[octant, shell, column]
        _summarise(shells, octants, rows[n])
        rows[n, MASS] *= steps[0] * steps[1]


@inner
def _gather(
    voxels: Floats, place: Floats, extents: Floats, steps: Ints, shell_of: Array, bins: Floats
) -> None:
    """Add up the levels and the number of voxels in each shell of each octant. The last shell is beyond."""
    per_slice, per_row, per_pixel = (
        _PER_EXTENT / extents[0],
        _PER_EXTENT / extents[1],
        _PER_EXTENT / extents[2],
    )
    first_z, stop_z = _span(place[0], _REACH * extents[0] + 0.5, voxels.shape[0])
    first_y, stop_y = _span(place[1], _REACH * extents[1] + 0.5, voxels.shape[1])
    centre, reach = place[2], (_SHELLS + 0.5 * per_pixel) ** 2
    for z in range(first_z, stop_z, steps[0]):
        for y in range(first_y, stop_y, steps[1]):
            dz, dy = (z - place[0]) * per_slice, (y - place[1]) * per_row
            away = dz * dz + dy * dy
            if away >= reach:
                continue
            line, quadrant = voxels[z, y], 4 * (dz > 0) + 2 * (dy > 0)
            first, stop = _span(centre, math.sqrt(reach - away) / per_pixel, len(line))
            for x in range(first, stop):
                dx = (x - centre) * per_pixel
                shell = shell_of[np.uint32(min(int(away + dx * dx), _SHELLS**2))]
                octant = np.uint32(quadrant + (dx > 0))
                bins[octant, shell, 0] += line[np.uint32(x)]
                bins[octant, shell, 1] += 1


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
