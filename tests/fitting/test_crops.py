import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from jaxca.batch.tuning_pairs import pairs_from_files
from jaxca.fitting.crops import cut_crops, pick_patches


def test_held_out_crops_come_from_other_pairs_and_some_crops_are_clean(rng):
    truth = [np.full((96, 100 + 20 * index, 4), 1000 * index, np.uint16) for index in range(8)]
    training, held_out = cut_crops([image + 1 for image in truth], truth, 5, 0.25, rng)
    sources = [set(np.rint(crops.truth[:, 0, 0, 0] * 65.535).tolist()) for crops in (training, held_out)]
    assert (len(sources[0]), len(sources[1]), sources[0] & sources[1]) == (6, 2, set())
    for crops in (training, held_out):
        assert (crops.observed[:, 5:-5, 5:-5] == crops.truth).all(axis=(1, 2, 3)).sum() == len(
            crops.truth
        ) // 4


def test_a_single_pair_is_split_and_each_crop_keeps_its_context(rng):
    image = rng.integers(0, 256, (96, 96, 3), np.uint8)
    padded = np.pad(image, ((3, 3), (3, 3), (0, 0)), mode="edge") / 255
    training, held_out = cut_crops([image], [image], 3, 0, rng)
    assert (len(training.truth), len(held_out.truth)) == (3, 1)
    found = sorted([*training.observed, *held_out.observed], key=np.sum)
    expected = sorted(
        (padded[top : top + 54, left : left + 54] for top in (0, 48) for left in (0, 48)), key=np.sum
    )
    assert_allclose(found, expected, atol=1e-7)


def test_patches_are_aligned_and_avoid_flat_areas(rng):
    image = np.zeros((40, 200, 3), np.float32)
    image[:, :40] = rng.random((40, 40, 3))
    first, second = pick_patches([image, 2 * image], 10, 8, rng)
    assert_array_equal(2 * np.array(first), second)
    assert sum(patch.any() for patch in first) >= 7


def test_patches_of_one_photograph_are_held_out_together(rng):
    def read(number):
        return np.full((400, 400, 3), number, np.uint8)

    pairs, sources = pairs_from_files([(n, n) for n in range(4)], read, 64, seed=0)
    training, held_out = cut_crops(*pairs, 1, 0, rng, sources)
    assert len(pairs[0]) == 16
    assert (len(np.unique(training.truth)), len(np.unique(held_out.truth))) == (3, 1)
