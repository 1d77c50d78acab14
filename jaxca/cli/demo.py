"""`jaxca demo`"""

from pathlib import Path
from typing import Annotated

import typer

from jaxca.cli.outputs import Overwrite, check_output
from jaxca.cli.progress import Progress
from jaxca.cli.terminal import checking_usage, say

_DEFAULT_OUTPUT = Path("jaxca-demo.png")
_PHOTOGRAPH = "grace_hopper.jpg"  # By the US Navy, in the public domain. It comes with Matplotlib.


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The picture: .png, .jpg, .pdf or .svg.")
    ] = _DEFAULT_OUTPUT,
    overwrite: Overwrite = False,
) -> None:
    """Add fringes to a sample photograph, correct it, and draw it before and after."""
    with checking_usage():  # The default name is the demo's own, so running it twice is no error.
        check_output(
            output, (".png", ".jpg", ".jpeg", ".pdf", ".svg"), overwrite or output == _DEFAULT_OUTPUT
        )
    say("Adding a simulated lens's fringes to the US Navy's portrait of Grace Hopper, and correcting them.")

    import numpy as np
    from matplotlib.cbook import get_sample_data

    from jaxca.batch.wording import summary_of
    from jaxca.fitting.pairs import simulate_pair
    from jaxca.host.correction import correct_photo
    from jaxca.host.reading import read
    from jaxca.host.settings import Settings
    from jaxca.io.photo import Photo
    from jaxca.optics.lens import Lens
    from jaxca.plot.comparison import compare
    from jaxca.plot.figures import save
    from jaxca.runtime.cache import enable_disk_cache

    enable_disk_cache()
    photograph = read(str(get_sample_data(_PHOTOGRAPH, asfileobj=False))).pixels / np.float32(255)
    with Progress():
        fringed, truth = simulate_pair(photograph, Lens(lateral=(3.0, -2.5), noise=0.002), 0)
        before = np.rint(fringed * 255).astype(np.uint8)
        result, findings = correct_photo(Photo(before), Settings())
    errors = [np.sqrt(np.mean((image - 255 * truth) ** 2)) for image in (before, result.pixels)]
    save(compare(before, result.pixels, size=48), output)
    say(f"Corrected: {summary_of(findings)}")
    say(f"Color error, in levels of 255: {errors[0]:.1f} before, {errors[1]:.1f} after")
    say(f"Wrote {output.resolve()}")
