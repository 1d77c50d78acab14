import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jaxtyping import TypeCheckError

import jaxca
from jaxca.checks import check_image
from jaxca.color import luma

BRIGHT = np.full((8, 9, 3), 128, np.float32)


@pytest.mark.parametrize("convert", [np.float16, np.float64, jnp.asarray])
@pytest.mark.parametrize(
    "function", [jaxca.false_color_stages, lambda image: jaxca.simulate(image, jaxca.Lens(), 0)]
)
def test_a_concrete_image_up_to_255_is_refused_even_inside_jit(function, convert):
    image = convert(BRIGHT)
    for call in (lambda: function(image), jax.jit(lambda: function(image))):
        with pytest.raises(ValueError, match=r"mean of 128.*divide it by 255"):
            call()


def test_only_concrete_display_values_are_judged_and_by_their_mean():
    with pytest.raises(ValueError, match=r"^scene is float"):
        check_image(BRIGHT, "scene")
    highlight = BRIGHT / 255
    highlight[0, 0] = 100
    check_image(highlight)
    check_image(BRIGHT, encoding="linear")
    jax.eval_shape(check_image, BRIGHT)


def test_the_tests_enforce_annotated_shapes_and_strict_ranks():
    with pytest.raises(TypeCheckError):
        luma(np.zeros((4, 5, 2), "f4"))
    with pytest.raises(ValueError, match="rank_promotion"):
        jnp.ones((2, 3)) + jnp.ones(3)
