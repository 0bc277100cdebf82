import pytest

from differential.backends import Backends


@pytest.fixture(scope="module")
def backends():
    with Backends() as backends:
        yield backends
