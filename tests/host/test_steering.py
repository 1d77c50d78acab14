import numpy as np
import pytest
from helpers.commands import run
from helpers.drawing import SHAPE, color_error, leaves, magnified, recorded
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps

import jaxca
from jaxca.auto.measuring.belief import Belief
from jaxca.auto.measuring.profile_fit import measure_lens
from jaxca.batch.wording import doubts
from jaxca.host.sampling.samples import Pyramid, sample_of
from jaxca.runtime.frames import Pixels

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def image():
    return recorded(magnified(leaves(40), 2, -2), noise=0.003)


def test_higher_sensitivity_acts_on_a_fainter_lens():
    scene = leaves(41)
    left = {}
    for shift in (0.18, 0.33):
        faint = recorded(magnified(scene, shift, -shift))
        outputs = (jaxca.correct(faint, sensitivity=name) for name in ("low", "normal", "high"))
        left[shift] = [color_error(x, recorded(scene)) / color_error(faint, recorded(scene)) for x in outputs]
    assert left[0.18][:2] == [1, pytest.approx(1, abs=0.05)]
    assert left[0.18][2] < 0.8
    assert left[0.33][0] > 0.9 > 0.7 > left[0.33][1]


@pytest.mark.parametrize("method", ["auto", "filter"])
@pytest.mark.parametrize("scale", [1, 1 / 255])
def test_a_mask_chooses_between_input_and_result(image, method, scale):
    image, mask = image * scale, np.tile(np.repeat([0, 0.5, 1], 128), (SHAPE[0], 1))
    full, masked = (jaxca.correct(image, method=method, mask=one) for one in (None, mask))
    assert_array_equal(masked[:, :128], image[:, :128])
    assert_array_equal(masked[:, 256:], full[:, 256:])
    assert abs(masked - (full / 2 + image / 2))[:, 128:256].max() <= 0.5 * scale
    assert (masked != image).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mask": np.ones((3, 4))}, "height and width"),
        ({"mask": np.full(SHAPE, 255)}, "from 0 to 1"),
        ({"mask": np.full(SHAPE, np.nan)}, "from 0 to 1"),
        ({"mask": "mask.png"}, "array of numbers"),
        ({"sensitivity": "max"}, "low, normal, high"),
        ({"sensitivity": 1.5}, "is 1.5; .* from 0 to 1"),
        ({"sensitivity": np.nan}, "from 0 to 1"),
        ({"sensitivity": None}, "is None"),
        ({"sensitivity": np.ones((3, 4))}, "height and width"),
        ({"sensitivity": np.full(SHAPE, 255)}, "runs from 255"),
        ({"remove": "mauve"}, "Cannot remove 'mauve'"),
        ({"remove": "violet", "method": "filter"}, "use the auto method"),
        ({"sensitivity": "high", "method": "filter"}, "no sensitivity"),
    ],
)
def test_bad_steering_is_named(image, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jaxca.correct(image, **options)


@pytest.mark.parametrize("orientation", [1, 3, 6, 7])
def test_a_mask_file_lies_on_the_photograph_as_it_is_shown(image, orientation, tmp_path, capsys):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(image).save(source := tmp_path / "a.png", exif=exif)
    before = np.asarray(ImageOps.exif_transpose(Image.open(source)))
    mask = np.zeros(before.shape[:2], np.uint8)
    mask[:100, :150] = 255
    Image.fromarray(mask).save(tmp_path / "mask.png")
    words = "--mask", tmp_path / "mask.png", "--scales", 1.008, 0.992
    assert run(capsys, "correct", source, "-o", tmp_path / "b.png", *words).status == 0
    changed = (np.asarray(ImageOps.exif_transpose(Image.open(tmp_path / "b.png"))) != before).any(axis=-1)
    assert changed[mask > 0].mean() > 0.5
    assert not changed[mask == 0].any()


@pytest.mark.parametrize(
    ("white", "status", "remark"),
    [
        (0, "unchanged", "at most 0% white"),
        (1, "unchanged", "at most 0% white"),
        (255, "corrected", "let 50% of it"),
    ],
)
def test_the_line_says_what_a_mask_let_through(image, tmp_path, capsys, white, status, remark):
    mask = np.zeros(SHAPE, np.uint8)
    mask[::2] = white
    for name, pixels in (("a.jpg", image), ("mask.png", mask)):
        Image.fromarray(pixels).save(tmp_path / name)
    words = "-o", tmp_path / "b.jpg", "--mask", tmp_path / "mask.png", "--method", "filter"
    done = run(capsys, "correct", tmp_path / "a.jpg", *words)
    assert (done.status, done.out.split()[0], remark in done.out + done.err) == (0, status, True)


def test_a_low_sensitivity_drops_a_doubtful_field_and_fits_no_other_lens():
    halves = [magnified(leaves(seed, (SHAPE[0], SHAPE[1] // 2)), 0.6, -0.6) for seed in (43, 44)]
    sample = sample_of(Pyramid(Pixels(recorded(magnified(np.hstack(halves), 2, -2), noise=0.003), "srgb")))
    low, normal = (measure_lens(sample, SHAPE, evidence_scale).profile for evidence_scale in (0.6, 1.0))
    assert (low.field.any(), normal.field.any(), low.lateral.any()) == (False, True, True)
    assert_array_equal(low.lateral, normal.lateral)


def test_a_higher_sensitivity_is_advised_only_where_it_would_help():
    faint = Belief(0.12, 0.001, 0.1)
    assert "--sensitivity high" in doubts({"lateral": faint})["lateral"]
    for belief in (faint._replace(max_evidence_scale=1.0), faint._replace(size=0.08, evidence_scale=1.6)):
        assert "--method filter" in doubts({"lateral": belief})["lateral"]


def test_offsets_are_given_by_hand_in_pixels(tmp_path, capsys):
    truth = recorded(leaves(42))
    image = np.dstack([np.roll(truth[..., 0], 2, 0), truth[..., 1], np.roll(truth[..., 2], -1, 1)])
    jaxca.write(tmp_path / "a.png", image)
    assert (
        run(capsys, "correct", tmp_path / "a.png", "-o", tmp_path / "b.png", "--offsets", 2, 0, 0, -1).status
        == 0
    )
    assert color_error(jaxca.read(tmp_path / "b.png").pixels, truth) < 0.1 * color_error(image, truth)
