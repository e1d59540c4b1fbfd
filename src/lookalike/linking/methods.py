"""The linking methods by name."""

from typing import TypeAlias, cast

from lookalike.linking.contract import LinkMethod
from lookalike.linking.custom import Cost, Custom
from lookalike.naming import by_name

Method: TypeAlias = str | LinkMethod | Cost

METHODS = {
    "auto": "linking.auto.Adaptive",
    "greedy": "linking.kalman.greedy.Greedy",
    "nearest": "linking.kalman.nearest.Nearest",
    "hungarian": "linking.kalman.hungarian.Hungarian",
    "tps-rpm": "linking.kalman.tps_rpm.TpsRpm",
    "groupwise": "linking.kalman.groupwise.Groupwise",
    "forest": "linking.forest.Forest",
    "tensor": "linking.tensor.Tensor",
    "famnet": "linking.famnet.Famnet",
}


def resolve(method: Method) -> LinkMethod:
    if isinstance(method, LinkMethod):
        return method
    if isinstance(method, type) and issubclass(method, LinkMethod):
        return method()
    if callable(method) and not isinstance(method, type):
        return Custom(method)
    return cast(LinkMethod, by_name(method, METHODS, "linking"))
