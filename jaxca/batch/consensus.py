"""Whether photographs agree about their lens. Files can share a size, or even EXIF, and nothing else."""

from collections.abc import Sequence

from jaxca.auto.measuring.lateral_fit import gain
from jaxca.auto.measuring.profile_fit import Sample, measure_lens
from jaxca.host.sampling.samples import pooled
from jaxca.optics.profile import Profile, half_diagonal

# Another profile must explain this much of what a photograph's own does. Its own always fits a little
# better, by following the scene.
_LEAST_GAIN = 0.8
_CHANCE_GAIN = 0.02  # For each patch: red and blue each fit green 1% better.
_BLUR_TOLERANCE = (0.7, 0.3)  # In pixels, and as a part of the radius.
_CLEAR_BLUR_ERROR = 0.05  # With a smaller standard error, a photograph would show a blur if it had one.


class Measured:
    """One photograph's own measurement, against which another profile can be tried."""

    def __init__(self, sample: Sample, shape: tuple[int, int], evidence_scale: float) -> None:
        self.sample, self.shape = sample, shape
        self.profile, self._beliefs = measure_lens(sample, shape, evidence_scale)
        self._edges = sample.edges[:3]
        count = sum(len(patches.pixels) for patches in self._edges)
        self._least_gain = _LEAST_GAIN * gain(self._edges, self.profile) - _CHANCE_GAIN * count

    def accepts(self, profile: Profile) -> bool:
        """Whether that profile would serve it as well as its own. With few edges, any does."""
        own, unit = self.profile, half_diagonal(self.shape)
        pixels, part = _BLUR_TOLERANCE
        is_blur_known = own.blur.any() or (self._beliefs and self._beliefs["blur"].error < _CLEAR_BLUR_ERROR)
        if is_blur_known and (abs(own.blur - profile.blur) > pixels / unit + part * own.blur).any():
            return False
        return gain(self._edges, profile) >= self._least_gain


def consensus(photographs: Sequence[Measured], evidence_scale: float) -> tuple[Profile, int]:
    """The profile of the largest consistent group, and its size."""

    def pooled_profile(group: Sequence[Measured]) -> Profile:
        if len(group) == 1:
            return group[0].profile
        return measure_lens(pooled([one.sample for one in group]), group[0].shape, evidence_scale).profile

    profile = pooled_profile(photographs)
    if all(one.accepts(profile) for one in photographs):
        return profile, len(photographs)
    groups = (
        [one for one in photographs if one is reference or one.accepts(reference.profile)]
        for reference in photographs
    )
    group = max(groups, key=len)
    return pooled_profile(group), len(group)
