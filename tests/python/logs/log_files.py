"""What the tests of the log reader share."""

import io

import numpy as np
from numpy.testing import assert_allclose
from scipy.io import savemat


def assert_log(log, expected, tolerance=0):
    assert type(log) is dict
    assert list(log) == list(expected)
    for name, values in expected.items():
        assert log[name].dtype == np.float64
        assert log[name].shape == (len(values),)
        assert_allclose(log[name], np.asarray(values, float), rtol=tolerance, atol=tolerance, err_msg=name)


def mat(variables, **options):
    buffer = io.BytesIO()
    savemat(buffer, variables, **options)
    return buffer.getvalue()
