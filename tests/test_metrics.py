import numpy as np
import pytest

import clce
from seeds import fresh

RNG = np.random.default_rng(fresh(0))
REFERENCE = RNG.random((3, 40, 31)).cumsum(axis=-1)
IMAGE = REFERENCE + RNG.normal(size=REFERENCE.shape) * [[[0.1]], [[0.5]], [[2]]]


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.uint8])
def test_metrics_match_scikit_image(dtype):
    metrics = pytest.importorskip("skimage.metrics")
    image, reference = np.abs(IMAGE).astype(dtype), REFERENCE.astype(dtype)
    for a, b, axis in [(image[1], reference[1], None), (image, reference, 0)]:
        psnr = metrics.peak_signal_noise_ratio(b, a, data_range=20)
        ssim = metrics.structural_similarity(a, b, data_range=20, channel_axis=axis)
        assert clce.psnr(a, b, data_range=20) == pytest.approx(psnr, abs=1e-5)
        assert clce.ssim(a, b, data_range=20) == pytest.approx(ssim, abs=1e-5)


def test_known_values():
    assert clce.psnr(REFERENCE + 0.1, REFERENCE, data_range=10) == pytest.approx(40)
    assert clce.psnr(IMAGE, IMAGE, data_range=1) == np.inf
    assert clce.ssim(IMAGE, IMAGE, data_range=1) == pytest.approx(1)


@pytest.mark.parametrize("metric", [clce.psnr, clce.ssim])
def test_bad_input_is_named(metric):
    with pytest.raises(TypeError, match="data_range"):
        metric(IMAGE, REFERENCE)
    with pytest.raises(ValueError, match="data_range"):
        metric(IMAGE, REFERENCE, data_range=0)
    with pytest.raises(ValueError, match="shape"):
        metric(IMAGE, REFERENCE[0], data_range=1)
    with pytest.raises(ValueError, match="NaN"):
        metric(IMAGE * np.nan, REFERENCE, data_range=1)


def test_ssim_needs_a_whole_window():
    with pytest.raises(ValueError, match="7 x 7"):
        clce.ssim(np.ones((6, 9)), np.ones((6, 9)), data_range=1)
