"""What the page says about one photograph."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxca.io.photo import Photo
from jaxca.io.provenance import gear_of
from jaxca.review.fringes import Spot, survey
from jaxca.review.likeness import likeness_of
from jaxca.review.pictures import Picture
from jaxca.strips import strips

Options = Mapping[str, Any]  # A command's arguments by name, where they are not the defaults.

CROP_SIDE = 96
# In levels. From here on a photograph is doubtful.
_VISIBLE_FRINGE, _VISIBLE_LOSS, _VISIBLE_GROWTH = 5.0, 6.0, 1.0

LOST_COLOR, FRINGES_GREW, FRINGES_REMAIN = "May have lost real color", "Fringes grew", "Fringes may remain"


class Crop(NamedTuple):
    kind: str  # "removed", "left" or "lost".
    top: int
    left: int
    row: int  # The place of interest, in the frame. It is the crop's middle, except at a border.
    column: int


class Doubt(NamedTuple):
    """Where the network is least sure of its result. From an amount of 1 on, that is worth a look."""

    left: Spot
    lost: Spot


@dataclass(frozen=True)
class Look:
    """Both versions of a photograph, examined."""

    height: int
    width: int
    gear: str
    fringe_before: float | None  # None if the original is gone.
    fringe_after: float
    color_lost: float
    is_changed: bool
    side: int
    crops: tuple[Crop, ...]
    # The encoded "thumbnail", and the crops "after" and, if they differ, "before". Empty once on disk.
    pictures: dict[str, bytes] = field(default_factory=dict, repr=False)
    stored_versions: tuple[str, ...] = ()  # The pictures "whole_before" and "whole_after", if it has them.
    # The amounts of the network's `Doubt`. Without one, the figures above decide.
    doubt_left: float | None = None
    doubt_lost: float | None = None
    likeness: str = ""  # Of the original. A conversion may have changed the thumbnail's look.

    def concerns(self) -> dict[str, float]:
        """Each thing that may be wrong, with its weight. From 1 on it is worth a photographer's time."""
        growth = 0 if self.fringe_before is None else self.fringe_after - 1.05 * self.fringe_before
        return {
            LOST_COLOR: self.color_lost / _VISIBLE_LOSS if self.doubt_lost is None else self.doubt_lost,
            FRINGES_GREW: growth / _VISIBLE_GROWTH,
            FRINGES_REMAIN: self.fringe_after / _VISIBLE_FRINGE
            if self.doubt_left is None
            else self.doubt_left,
        }


@dataclass(frozen=True)
class Entry:
    name: str  # Empty if the page names it by its source.
    status: str
    message: str = ""
    warnings: tuple[str, ...] = ()
    look: Look | None = None
    options: Options | None = None  # Of the command that made it.
    adjustment: str = ""  # The digest of the one that its output has.

    def doubts(self) -> list[str]:
        concerns = self.look.concerns() if self.look else {"Not compared": 1}
        concerns["Has a warning"] = len(self.warnings)
        return [concern for concern, weight in concerns.items() if weight >= 1]

    def priority(self) -> tuple[bool, bool, float]:
        """Failures come first, then the doubtful, each with the weightiest concern first."""
        weight = max(self.look.concerns().values()) if self.look else 0
        return self.status == "failed", bool(self.doubts()), weight


def examine(
    before: Photo | None,
    after: Photo,
    side: int = CROP_SIDE,
    *,
    whole: Collection[str] = (),
    doubt: Doubt | None = None,
) -> Look:
    """`whole` names the versions, "before" and "after", that the viewer cannot take from their files."""
    new = Picture(after)
    old = new if before is None or before is after else Picture(before)
    if before and before.format is None and old.pixels.shape[:2] != new.pixels.shape[:2]:  # A raw file.
        old.trim_to(new)
    if (old.height, old.width) != (new.height, new.width):
        raise ValueError(
            f"the two are {old.width} × {old.height} and {new.width} × {new.height} pixels. "
            "Compare two versions of one frame, at one size."
        )
    if old is not new and _are_equal(old, new):
        old = new
    found, side = survey(old, new), min(side, new.height, new.width)

    def crop(kind: str, spot: Spot) -> Crop:
        top, left = np.clip(np.subtract(spot[:2], side // 2), 0, (new.height - side, new.width - side))
        row, column = np.clip(spot[:2], 0, (new.height - 1, new.width - 1)).tolist()
        return Crop(kind, int(top), int(left), row, column)

    spots = {"removed": found.removed, "left": found.left, "lost": found.lost}
    if doubt:
        spots |= {kind: spot for kind, spot in doubt._asdict().items() if spot.amount > 0}
    crops = tuple(crop(kind, spot) for kind, spot in spots.items() if spot.amount > 0 or kind == "left")
    corners = [(crop.top, crop.left) for crop in crops]
    pictures = {"thumbnail": new.thumbnail(), "after": new.strip(corners, side)}
    if old is not new:
        pictures["before"] = old.strip(corners, side)
    versions = {"after": new} if old is new else {"before": old, "after": new}
    stored = {f"whole_{name}": picture.whole() for name, picture in versions.items() if name in whole}
    gear = gear_of((before or after).exif)
    return Look(
        height=new.height,
        width=new.width,
        gear=str(gear) if any(gear) else "",
        fringe_before=found.before if before else None,
        fringe_after=found.after,
        color_lost=found.lost.amount,
        is_changed=old is not new,
        side=side,
        crops=crops,
        pictures=pictures | stored,
        stored_versions=tuple(stored),
        likeness=likeness_of(pictures["thumbnail"] if old is new else old.thumbnail()),
        doubt_left=doubt.left.amount if doubt else None,
        doubt_lost=doubt.lost.amount if doubt else None,
    )


def _are_equal(first: Picture, second: Picture) -> bool:
    """By strips, so that two which differ are told apart at once."""
    return all(np.array_equal(first.pixels[rows], second.pixels[rows]) for rows in strips(first.height, 16))
