"""Arrays as people bring them, and what a call leaves behind."""

import threading
import warnings

import numpy as np
import pytest
from helpers.pictures import fringed, quantized
from threadpoolctl import threadpool_info, threadpool_limits

import jaxca
from jaxca.host import measurement
from jaxca.runtime.threads import one_blas_thread

IMAGE = fringed((48, 64))


@pytest.mark.parametrize("function", [jaxca.correct, jaxca.measure])
@pytest.mark.parametrize(
    ("image", "remedy"),
    [
        (quantized(IMAGE, np.uint16) >> 4, "12 bits, multiply it by 16"),
        (quantized(IMAGE).astype(np.uint16), "8 bits, multiply it by 256"),
        (2 * IMAGE - 1, r"\(image \+ 1\) / 2"),
    ],
)
def test_an_unusual_range_gets_a_warning_with_the_remedy(function, image, remedy):
    with pytest.warns(UserWarning, match=remedy) as said:
        function(image)
    assert said[0].filename == __file__


def test_dark_noisy_and_vivid_images_get_none(rng):
    night = quantized(IMAGE / 10, np.uint16)
    night[1, 1] = 65535
    beyond_the_gamut = IMAGE * np.float32([1, -0.3, 1])
    with warnings.catch_warnings(action="error"):
        for image in (night, 0 * night, rng.normal(0, 0.01, IMAGE.shape), beyond_the_gamut):
            assert jaxca.correct(image, method="filter").shape == image.shape
        jaxca.correct(night >> 4, method="shift", profile=jaxca.Profile())


def test_two_channels_are_told_how_to_become_three():
    with pytest.raises(ValueError, match=r"two channels.*\[0, 1, 0\]"):
        jaxca.correct(IMAGE[..., :2])


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


needs_blas = pytest.mark.skipif(not blas_threads(), reason="this BLAS has no setting for its threads")


@needs_blas
def test_blas_has_one_thread_during_a_call_and_the_caller_s_afterwards(monkeypatch):
    def refuse(*_):
        raise ValueError(blas_threads())

    monkeypatch.setattr(measurement, "measure_lens", refuse)
    with threadpool_limits(3, "blas"):
        with pytest.raises(ValueError, match=r"^\{1\}$"):
            jaxca.measure(IMAGE)
        assert blas_threads() == {3}


@needs_blas
def test_calls_that_overlap_leave_no_limit_behind():
    has_begun, may_end = threading.Event(), threading.Event()

    def call():
        with one_blas_thread():
            has_begun.set()
            may_end.wait(10)

    with threadpool_limits(3, "blas"):
        with one_blas_thread():
            (later := threading.Thread(target=call)).start()
            has_begun.wait(10)
        may_end.set()
        later.join()
        assert blas_threads() == {3}
