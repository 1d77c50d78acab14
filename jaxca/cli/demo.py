"""`jaxca demo`"""

from pathlib import Path
from typing import Annotated

import typer

from jaxca.cli.outputs import Overwrite, check_output
from jaxca.cli.progress import Progress
from jaxca.cli.terminal import checking_usage, say

_DEFAULT_OUTPUT = Path("jaxca-demo.png")
_SCENE_SEED, _SCENE_SHAPE = 3, (480, 720)


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The picture: .png, .jpg, .pdf or .svg.")
    ] = _DEFAULT_OUTPUT,
    overwrite: Overwrite = False,
) -> None:
    """Add fringes to a generated scene, correct it, and draw it before and after."""
    with checking_usage():  # The default name is the demo's own, so running it twice is no error.
        check_output(
            output, (".png", ".jpg", ".jpeg", ".pdf", ".svg"), overwrite or output == _DEFAULT_OUTPUT
        )
    say("Simulating a lens and correcting it. The first run also compiles, which takes a minute.")

    import numpy as np

    from jaxca.fitting.pairs import simulate_pair
    from jaxca.fitting.scenes import scenes
    from jaxca.host.correction import Settings, correct_image
    from jaxca.optics.lens import Lens
    from jaxca.plot.comparison import compare
    from jaxca.plot.figures import save
    from jaxca.runtime.cache import enable_disk_cache

    enable_disk_cache()
    lens = Lens(
        lateral=(2.5, -2.0), cubic=(0.3, 0.3), defocus=(1.2, 0, 2.0), blur=(0.5, 0.5, 0.5), noise=0.002
    )
    with Progress():
        fringed, truth = simulate_pair(scenes(_SCENE_SEED, 1, _SCENE_SHAPE)[0], lens, 0)
        before = np.rint(fringed * 255).astype(np.uint8)
        result = correct_image(before, Settings(), "srgb")
    scores = [-10 * np.log10(np.mean((image / 255 - truth) ** 2)) for image in (before, result.pixels)]
    save(compare(before, result.pixels), output)
    say(f"Corrected: {result.summary}")
    say(f"Against the true scene: {scores[0]:.1f} dB before, {scores[1]:.1f} dB after")
    say(f"Wrote {output.resolve()}")
