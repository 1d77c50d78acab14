"""A complete setting of the false color filter."""

from dataclasses import dataclass, field, fields, replace
from os import PathLike

from jaxca.documents.preset_files import load_preset, save_preset
from jaxca.filters.params import PAPER_RADII, Params, Radii, check_params, check_radii


@dataclass(frozen=True)
class Preset:
    """The ten parameters and the two radii that belong with them. The default is the paper's.

    Attributes:
        params: The parameters, as plain numbers.
        radii: The horizontal and the vertical radius.
        description: Any text, which is saved with them.

    Example:
        >>> jaxca.Preset(jaxca.Preset.load("tuned").params, radii=(9, 9)).save("wider.json")
        >>> jaxca.Preset.load("wider.json").radii
        (9, 9)
    """

    params: Params = field(default_factory=Params)
    radii: Radii = PAPER_RADII
    description: str = ""

    def __post_init__(self) -> None:
        check_params(self.params)
        object.__setattr__(self, "radii", check_radii(self.radii))

    @classmethod
    def load(cls, name_or_path: str | PathLike[str]) -> "Preset":
        """Read a shipped preset, such as "paper" or "tuned", or a parameter file."""
        names = [field.name for field in fields(Params)]
        return load_preset(name_or_path, names, lambda values, *rest: Preset(Params(**values), *rest))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a parameter file, for `params=` and `--params`."""
        values = {name: float(value) for name, value in vars(self.params).items()}
        save_preset(path, values, self.radii, self.description)


def as_preset(params: "Params | Preset | str | PathLike[str] | None", radii: Radii | None = None) -> Preset:
    """Resolve the `params` and `radii` keywords. Given radii override a preset's; None is the paper's."""
    if isinstance(params, str | PathLike):
        preset = Preset.load(params)
    elif isinstance(params, Preset):
        preset = params
    elif params is None or isinstance(params, Params):
        preset = Preset(params or Params())
    else:
        raise TypeError(
            f"params is a {type(params).__name__}; pass a jaxca.Params, a jaxca.Preset, "
            "a preset's name or the path of a parameter file."
        )
    return preset if radii is None else replace(preset, radii=radii)
