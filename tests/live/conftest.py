import pytest

from tests.fixtures.real_data import needs


@pytest.fixture
def pylon():
    try:
        from pypylon import pylon
    except ImportError:
        needs(False, "the basler extra is not installed")
    return pylon
