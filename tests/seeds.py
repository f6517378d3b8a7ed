"""A generator for each test, in any order of the tests. CLCE_SEED gives them all new seeds."""

import os
import zlib

import numpy as np
import pytest

SEED = int(os.environ.get("CLCE_SEED", "0"))


def fresh(seed):
    """That seed by default, and another one for each CLCE_SEED."""
    return seed + 1_000_003 * SEED


def generator(name):
    return np.random.default_rng([zlib.crc32(name.encode()), SEED])


@pytest.fixture
def rng(request):
    return generator(request.node.name)
