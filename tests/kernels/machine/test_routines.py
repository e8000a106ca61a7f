import subprocess
import sys

PROGRAM = """
import sys
from burstnus.kernels.machine.routines import routine

routine("cpotrf")
print("scipy.linalg" in sys.modules)
import scipy.linalg.cython_lapack

print("cpotrf" in scipy.linalg.cython_lapack.__pyx_capi__, scipy.linalg.cholesky([[4.0]]).item())
"""


def test_lapack_loads_without_its_package_and_leaves_that_whole():
    assert subprocess.check_output([sys.executable, "-c", PROGRAM], text=True).split() == ["False", "True", "2.0"]
