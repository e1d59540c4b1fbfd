"""The network as an ONNX graph, which is how OpenCV takes it.

The few messages needed are encoded here, by their field numbers in onnx.proto; the `onnx` package is larger
than all of lookalike, and models that users train must run where it is absent.
"""

import cv2
import numpy as np

from lookalike.arrays import Array
from lookalike.detection.network.layers import LAYERS, MULTIPLE, STRIDE

_FLOAT, _TEXT, _INTEGERS = 1, 3, 7  # ONNX's codes for a tensor's and an attribute's type
_SIDE = 4 * MULTIPLE


def graph(arrays: dict[str, Array], output: str) -> bytes:
    """A model that computes the layers up to `output`."""
    parts, last = [_field(5, _tensor("double", np.array([1, 1, 2, 2], np.float32)))], "image"

    def node(kind: str, inputs: list[str], name: str, **attributes: str | list[int]) -> str:
        fields = [*(_field(1, each) for each in inputs), _field(2, name), _field(3, name), _field(4, kind)]
        for key, value in attributes.items():
            values = [_field(4, value)] if isinstance(value, str) else [_field(8, each) for each in value]
            fields.append(
                _field(
                    5,
                    b"".join(
                        [_field(1, key), *values, _field(20, _TEXT if isinstance(value, str) else _INTEGERS)]
                    ),
                )
            )
        parts.append(_field(1, b"".join(fields)))
        return name

    for layer in LAYERS:
        name, weights = layer.name, [f"{layer.name}.weight", f"{layer.name}.bias"]
        parts += [_field(5, _tensor(each, arrays[each])) for each in weights]
        shape = {
            "kernel_shape": [layer.size] * 2,
            "strides": [layer.stride] * 2,
            "pads": [(layer.size - 1) // 2] * 4,
        }
        last = node("Conv", [last, *weights], f"{name}.sum", **shape)
        if layer.enlarged:
            way = {"mode": "nearest", "coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"}
            last = node("Resize", [last, "", "double"], f"{name}.enlarged", **way)
        if layer.plus:
            last = node("Add", [last, layer.plus], f"{name}.plus")
        if layer is not LAYERS[-1]:
            last = node("Relu", [last], name)
        if name == output:
            break
    parts += [
        _field(2, "detector"),
        _field(11, _value("image", LAYERS[0].inputs, _SIDE)),
        _field(12, _value(last, layer.outputs, _SIDE // STRIDE)),
    ]
    return _field(1, 7) + _field(7, b"".join(parts)) + _field(8, _field(2, 13))


def _tensor(name: str, values: Array) -> bytes:
    sides = b"".join(_field(1, side) for side in values.shape)
    return sides + _field(2, _FLOAT) + _field(8, name) + _field(9, values.astype("<f4").tobytes())


def _value(name: str, channels: int, side: int) -> bytes:
    # OpenCV 4 cannot import open sizes, but then takes an image of any size. OpenCV 5 wants them open.
    area = [_field(2, f"{name}_{axis}") if cv2.getVersionMajor() > 4 else _field(1, side) for axis in "yx"]
    sides = _field(1, 1), _field(1, channels), *area
    shape = b"".join(_field(1, side) for side in sides)
    return _field(1, name) + _field(2, _field(1, _field(1, _FLOAT) + _field(2, shape)))


def _field(number: int, value: int | str | bytes) -> bytes:
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value)
    content = value.encode() if isinstance(value, str) else value
    return _varint(number << 3 | 2) + _varint(len(content)) + content


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)
