"""One photograph with every fault, and a profile that asks for every step."""

import numpy as np

import jaxca
from helpers.drawing import (
    defocused,
    glowing,
    leaves,
    magnified,
    recorded,
)

LENS = jaxca.Profile(
    lateral=[[0.008, 0, 0.002], [-0.006, 0, 0]], blur=[0.005, 0.01], glow=[0.2, 0.5], glow_width=0.02
)


def halo_shot():
    scene = leaves(9)
    scene[60:90, 200:300] = 3
    return np.float32(
        recorded(defocused(magnified(glowing(scene, 5, 0.07, 0.16), 2.4, -1.5), 1.2, 2.4)) / 255
    )
