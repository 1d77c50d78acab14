"""Which stages the auto method runs on a photograph, in which order, and at which size."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxca.auto import evidence, fringe, fringe_survey, gate, halo, realign
from jaxca.auto.match_blur import MATCH_BLUR
from jaxca.auto.rescale import CARRY_UP, HALVE
from jaxca.auto.sensitivity import SENSITIVITIES, Sensitivity
from jaxca.filters.params import Params, Radii, check_params
from jaxca.filters.preset import as_preset
from jaxca.optics import defocus, warp
from jaxca.optics.profile import Profile, Shape, half_diagonal, may_act
from jaxca.runtime.kernels import is_traced
from jaxca.runtime.stage import Runner

DEFAULT_PRESET = "tuned"
_DEEPEST = 2  # A level is the number of times that the frame is halved.
_MOST_GATED_PIXELS = 5e6  # In a larger frame, a fringe that realigning leaves spans several pixels.
_TRACED_SHIFT = 24.0  # The largest shift that a profile under `jit` can undo, in the stage's own pixels.


class Levels(NamedTuple):
    """Where each stage runs. They are traced if the profile is."""

    lateral: Any
    blur: Any
    glow: Any
    fringe: Any


class Shares(NamedTuple):
    """From 0 to 1, how much a stage has to do."""

    lateral: Any
    blur: Any
    glow: Any
    fringe: Any  # By the profile alone. The image's own evidence can raise it.


class Correction:
    """One photograph's way through the stages. `runner` runs them, on tiles or on whole frames."""

    def __init__(
        self,
        runner: Runner,
        profile: Profile,
        shape: Shape,
        params: Any,
        radii: Radii | None,
        sensitivity: Sensitivity = SENSITIVITIES["normal"],
        subsampled: bool = False,
        lens_undone: bool = False,
    ) -> None:
        profile = jax.tree.map(jnp.asarray, profile) if is_traced(profile) else profile
        self._eagerness, self._gain = sensitivity.eagerness, sensitivity.gain
        self._run, self._profile, self._shape, self._unit = runner, profile, shape, half_diagonal(shape)
        self._params, self._radii = last_stage_settings(params, radii)
        self._shift = profile.largest_shifts(shape).max()
        self._size = np.float32((shape[0] * shape[1] / _MOST_GATED_PIXELS) ** 0.5)
        self.shares = self._shares(lens_undone * sensitivity.after_demosaicking)
        self.levels = self._levels(subsampled)
        self._may_have_narrow_fringes: Any = True
        self.stages: list[str] = []  # Those that may have changed it.

    def __call__(self, image: Any, halves: Callable[[int], Any] | None = None) -> Any:
        """The corrected image, which is `image` itself if no stage ran. `halves` gives it at each level."""
        return self._descend(image, 0, halves)

    @property
    def changes_full_size_first(self) -> bool:
        return any(
            level == 0 and share > 0 for level, share in zip(self.levels[:3], self.shares, strict=False)
        )

    def _descend(self, image: Any, level: int, halves: Callable[[int], Any] | None) -> Any:
        """The lens's stages run on the way down to their levels, and the last one on the way back."""
        given = image
        for name, stage in (("lateral", self.realign), ("blur", self.match_blur), ("glow", self.remove_halo)):
            is_here = (getattr(self.levels, name) == level) & may_act(getattr(self.shares, name))
            image = self._when(is_here, partial(stage, level=level), image, name)
        halves = halves if image is given else None

        def deeper(image: Any) -> Any:
            before = halves(level + 1) if halves else self._run(HALVE, None, image)
            after = self._descend(before, level + 1, halves)
            return image if after is before else self._run(CARRY_UP, None, image, before, after)

        if level < _DEEPEST:
            is_needed = self.levels.fringe > level
            for stage_level, share in zip(self.levels[:3], self.shares, strict=False):
                is_needed |= (stage_level > level) & may_act(share)
            image = self._when(is_needed, deeper, image)
        image = self._when(self.levels.fringe == level, partial(self.remove_fringe, level=level), image)
        if level == _DEEPEST - 1 and self._size > 2**level:
            # A frame this large had its last stage at a size that hides narrow out-of-focus fringes.
            image = self._when(self._may_have_narrow_fringes, partial(self.remove_fringe, level=level), image)
        return image

    def _when(self, condition: Any, stage: Callable[[Any], Any], image: Any, name: str = "") -> Any:
        if is_traced(condition):
            return lax.cond(condition, stage, lambda same: same, image)
        if condition and name:
            self.stages.append(name)
        return stage(image) if condition else image

    def realign(self, image: Any, level: int) -> Any:
        stage = realign.stage_for(_TRACED_SHIFT if is_traced(self._shift) else self._shift / 2**level)
        smoothing = self._profile.color_smoothing * self._unit / 2**level
        return self._run(stage, smoothing, image, warp.shift_grid(self._profile, self._shape, 2**level))

    def match_blur(self, image: Any, level: int) -> Any:
        return self._run(MATCH_BLUR, self._profile.blur * self._unit / 2**level, image)

    def remove_halo(self, image: Any, level: int) -> Any:
        values = halo.Values(gate.shipped("halo"), self.context(level), self._gain * self.shares.glow)
        return self._run(halo.REMOVE_HALO, values, image, self.halo_survey(image))

    def remove_fringe(self, image: Any, level: int) -> Any:
        survey, found = self.fringe_survey(image, level)
        own_share = (2 * self._eagerness * found.strength - 2).clip(0, 1)
        share = 1 - (1 - self.shares.fringe * (level == self.levels.fringe)) * (1 - own_share)
        if not is_traced(own_share):
            self._may_have_narrow_fringes = own_share > 0 or share < 1
        if not may_act(share):
            return image
        self.stages += ["fringe"] * ("fringe" not in self.stages)
        values = fringe.Values(
            gate.shipped("fringe"), found.context, self._params, found.defocus, self._gain * share
        )
        return self._run(fringe.stage_for(self._radii), values, image, survey)

    def halo_survey(self, image: Any) -> Any:
        return self._run(halo.SURVEY, None, self._run(halo.MOMENTS, None, image))

    def fringe_survey(self, image: Any, level: int) -> tuple[Any, evidence.Evidence]:
        grid = warp.shift_grid(self._profile, self._shape, 2**level)
        survey = self._run(fringe_survey.SURVEY, None, self._run(fringe_survey.MOMENTS, None, image), grid)
        found = evidence.pooled(survey)
        return survey, found._replace(context=_joined(self.context(level), found.context))

    def context(self, level: int) -> Any:
        """What the gates are told about the lens. What goes with a part fades with it."""
        profile, shares = self._profile, self.shares
        lengths = _joined(
            profile.blur, profile.color_smoothing * shares.lateral, profile.glow_width * shares.glow / 3
        )
        amounts = _joined(lengths * self._unit / 2**level / 2, profile.glow)
        return amounts / (abs(amounts) + 1)

    def _shares(self, least_fringe: float) -> Shares:
        """Each reaches 1 where its part begins to be visible."""
        blur, glow = self._profile.blur.max() * self._unit, self._profile.glow.max()
        lateral, blur, glow = (size.clip(0, 1) for size in (self._shift, blur, glow / 0.06))
        shift_left = (self._shift / (1 + (self._size > 1))).clip(0, 1)
        idle = (1 - shift_left**2) * (1 - blur**2) * (1 - glow) * (1 - least_fringe)
        return Shares(lateral, blur, glow, 1 - idle)

    def _levels(self, subsampled: bool) -> Levels:
        """As small as the width of each fault allows: that is quicker, and widens the stage's windows."""
        profile, unit = self._profile, self._unit
        smoothing, blur = profile.color_smoothing * unit * self.shares.lateral, profile.blur.max() * unit
        # The fringes left are a fraction as wide as the aberration, or as wide as the camera smooths color.
        # At too small a size, small colored things would pass for fringes.
        last = _level(self._size, self._shift / 24, blur / 12, smoothing / realign.WIDEST_SMOOTHING)
        blur_level = _level(blur / defocus.MAX_RADIUS)
        # Color that the camera has smoothed, or the file has subsampled, loses little at half size.
        lateral = _level(smoothing / 1.4, 2.0 * subsampled).clip(max=last)
        lateral = lateral.clip(max=blur_level + _DEEPEST * (self.shares.blur == 0))
        glow = _level(profile.glow_width * unit / halo.WIDEST).clip(last.clip(max=1))
        glow = glow.clip(lateral).clip(blur_level)
        return Levels(lateral, blur_level, glow, last)


def last_stage_settings(params: Any, radii: Radii | None) -> tuple[Params, Radii]:
    """Fill in what the caller left open from the default preset."""
    preset = as_preset(DEFAULT_PRESET if params is None or isinstance(params, Params) else params, radii)
    if not isinstance(params, Params):
        return preset.params, preset.radii
    if not is_traced(params):
        check_params(params)
    return params, preset.radii


def _level(*widths: Any) -> Any:
    """The first level at which none of these widths exceeds 1."""
    return (_joined(*widths).max() > 2 ** np.arange(_DEEPEST)).sum()


def _joined(*parts: Any) -> Any:
    """In NumPy where possible, which spares a compilation."""
    xp: Any = np if all(isinstance(part, np.ndarray | np.generic | float) for part in parts) else jnp
    return xp.concatenate([xp.ravel(part) for part in parts])
