import subprocess
import sys

PROGRAM = """
import sys
from lookalike.cli.imports import defer_numpy_tools
defer_numpy_tools()
import numpy, scipy.spatial
print("numpy.f2py.crackfortran" in sys.modules)
numpy.testing.assert_equal(1, 1)
print(callable(numpy.f2py.get_include), "numpy.f2py.crackfortran" in sys.modules)
"""


def test_numpys_tools_load_only_once_they_are_used():
    assert subprocess.check_output([sys.executable, "-c", PROGRAM], text=True).split() == [
        "False",
        "True",
        "True",
    ]
