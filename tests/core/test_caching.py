"""What a cache of one megabyte keeps."""

import numpy as np

from lifetail.caching import Cache


def filled(*sizes):
    """Each key is its value's place in `sizes`, which are in KiB."""
    cache = Cache(1)
    for key, size in enumerate(sizes):
        cache.get(key, lambda size=size: np.zeros(size * 1024, np.uint8))
    return cache


def test_large_values_do_not_push_out_a_small_one():
    assert sorted(filled(1, *[400] * 10).items()) == [0, 9, 10]


def test_a_value_too_large_for_the_cache_is_kept_beside_others():
    assert sorted(filled(150, 5000, 150).items()) == [0, 1, 2]


def test_two_values_too_large_for_the_cache_are_never_kept_together():
    assert sorted(filled(5000, 5000).items()) == [1]


def test_values_of_any_size_can_be_dropped():
    cache = filled(1, 400)
    for key in (0, 1):
        cache.drop(key)
    assert cache.items() == {}
