"""A generator for each test, in any order of the tests. CLCE_SEED gives them all new seeds."""

import os
import zlib

import numpy as np
import pytest


def generator(name):
    return np.random.default_rng([zlib.crc32(name.encode()), int(os.environ.get("CLCE_SEED", "0"))])


@pytest.fixture
def rng(request):
    return generator(request.node.name)
