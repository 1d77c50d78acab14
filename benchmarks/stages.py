"""What each stage of the default method costs.

python benchmarks/stages.py [PHOTO]  # processor time for each stage, and for compiling them all

Without a photograph, it takes a generated frame of 24 megapixels.
"""

import os
import sys
import time
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from correct import frame
from measuring import hardware

import jaxca
from jaxca.auto.executor import Conditions, execute
from jaxca.auto.measuring.profile_fit import measure_lens
from jaxca.auto.plan import plan
from jaxca.host.sampling.samples import Pyramid, sample_of
from jaxca.io.photo import Photo, origin_of
from jaxca.runtime.frames import Pixels
from jaxca.runtime.stage import Stage
from jaxca.runtime.tiles import run_in_tiles

LENS = jaxca.Profile(
    lateral=[[0.01, 0, 0], [-0.01, 0, 0]], blur=[0.03, 0.05], glow=[0.2, 0.5], glow_width=0.06
)


def compiling() -> float:
    """The first correction less the second, through every stage and size, and a wide shift."""
    wide = replace(LENS, lateral=np.multiply(LENS.lateral, 10))
    image, seconds = np.random.default_rng(0).integers(0, 256, (192, 256, 3), np.uint8), []
    for _ in range(2):
        start = time.process_time()
        for lens in (LENS, wide):
            jaxca.correct(image, profile=lens)
        seconds.append(time.process_time() - start)
    return seconds[0] - seconds[1]


def stages(image: np.ndarray, subsampled: bool) -> Counter[str]:
    seconds: Counter[str] = Counter()

    def timed(stage: Stage, values: Any, *frames: Any) -> Any:
        start, result = time.process_time(), run_in_tiles(stage, values, *frames)
        name = f"{stage.function.__module__.removeprefix('jaxca.auto.')}.{stage.function.__name__}"
        seconds[name] += time.process_time() - start
        return result

    start, pyramid = time.process_time(), Pyramid(Pixels(image, "srgb"))
    profile = measure_lens(sample_of(pyramid), image.shape[:2]).profile
    seconds["sampling and measuring"] = time.process_time() - start
    start, before = time.process_time(), seconds.total()
    steps = plan(profile, image.shape[:2], subsampled=subsampled)
    execute(steps, pyramid[0], Conditions(timed, profile, image.shape[:2]), pyramid.__getitem__)
    seconds["between the stages"] = time.process_time() - start - (seconds.total() - before)
    return seconds


if __name__ == "__main__":
    os.environ["JAXCA_CACHE"] = "off"
    print(hardware())
    print(f"compiling every stage: {compiling():.1f} CPU s")
    photo = jaxca.read(sys.argv[1]) if sys.argv[1:] else Photo(frame(4000, 6000))
    photograph = photo.pixels
    stages(photograph, origin_of(photo).subsampled)  # A large frame has stages of its own to compile.
    for name, value in stages(photograph, origin_of(photo).subsampled).items():
        print(f"{name:28} {3e9 * value / photograph[..., :3].size:6.1f} CPU ms per megapixel")
