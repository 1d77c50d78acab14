"""A profile for a frame that is held the other way than the measured one."""

from dataclasses import replace

import numpy as np

from jaxca.optics.profile import Profile, Shape, check_profile, offset_in
from jaxca.runtime.kernels import array_module


def turned(profile: Profile, shape: Shape, *, clockwise: bool = False) -> Profile:
    """The profile for a frame that may have been turned by a quarter since it was measured."""
    height, width = profile.frame[0], profile.frame[1]
    is_turned = (width - height) * (shape[1] - shape[0]) < 0
    xp = array_module(profile)
    signs = np.array([1, -1] if clockwise else [-1, 1], np.float32)
    field = xp.rot90(profile.field, -1 if clockwise else 1, (2, 3))[:, ::-1] * signs.reshape(1, 2, 1, 1)
    offset = xp.asarray(offset_in(profile, shape), np.float32)
    return replace(
        profile,
        center=xp.where(is_turned, profile.center[::-1] * signs, profile.center),
        offset=xp.where(is_turned, offset[:, ::-1] * signs[None], offset),
        field=xp.where(is_turned, field, profile.field),
        frame=np.array(shape, np.float32),
    )


def oriented_to_frame(profile: Profile, shape: Shape) -> Profile:
    """The profile, checked and turned for a frame of `shape`."""
    return turned(check_profile(profile, shape), shape)
