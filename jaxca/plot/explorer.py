"""The widget of `jaxca.plot.explore`."""

import html
import io
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import numpy as np
from PIL import Image, ImageDraw

from jaxca.documents.preset_files import preset_names
from jaxca.filters.params import MAX_RADIUS, Params
from jaxca.filters.preset import Preset
from jaxca.host.correction import correct
from jaxca.host.display_rgb import as_float
from jaxca.io.thumbnails import shrunk_to_fit
from jaxca.plot.comparison import thumbnail
from jaxca.plot.filter import crop_stages
from jaxca.plot.fringes import worst_boxes

_SIDE, _SUGGESTIONS = 80, 6
_LARGE, _SMALL = 3 * _SIDE, 2 * _SIDE  # Screen pixels, so that each of a crop's becomes a whole number.
_STEP, _RHO = 0.001, 2.5
_LIMITS = {"tau": (0, 0.5), "alpha": (0, 4), "beta": (0, 4), "gamma": (0.005, 1), "rho": (-_RHO, _RHO)}
_LIMITS["rho_1"] = (1 - 2 * _RHO, 1 + 2 * _RHO)
_ROWS = (
    ("top", "left"),
    ("alpha_r", "alpha_b"),
    ("beta_r", "beta_b"),
    ("gamma_1", "gamma_2"),
    ("tau", "rho_0"),
    ("rho_1", "rho_2"),
    ("radius_h", "radius_v"),
)
_HANDLE_COLORS = {"r": "#e57373", "b": "#64b5f6"}
_FIRST_PRESET = "tuned"


class Explorer(widgets.VBox):
    """A crop's stages above the filter's sliders. `preset` is the current setting."""

    def __init__(self, pixels: np.ndarray) -> None:
        self._pixels, self._preset = pixels, Preset.load(_FIRST_PRESET)
        self._side = min(_SIDE, *pixels.shape[:2])
        whole = _picture(thumbnail(pixels, _LARGE))
        self._overview = shrunk_to_fit(whole, 3 * _LARGE // 2, _LARGE, Image.Resampling.BICUBIC)
        self._is_updating, self._saved = False, set[Path]()

        boxes = worst_boxes(
            pixels, correct(pixels, method="filter", params=self._preset), _SUGGESTIONS, _SIDE
        )
        places = [
            (f"largest change {n}", (rows.start, cols.start)) for n, (rows, cols) in enumerate(boxes, 1)
        ]
        self._crops = widgets.Dropdown(options=places, description="crop")
        self._presets = widgets.Dropdown(options=preset_names(), value=_FIRST_PRESET, description="preset")
        self._reset = widgets.Button(description="Reset", tooltip="Return to the preset's values")
        self._path = widgets.Text("mine.json", description="file")
        self._save = widgets.Button(description="Save")
        self._status, self._code = widgets.HTML(), widgets.HTML()
        self._sliders = {name: self._slider(name) for row in _ROWS for name in row}
        large = ("photograph", "input", "output")
        small = ("TI: sharpened", "FC: false color filtered", "weight of FC in red", "weight of FC in blue")
        self._panels = {title: widgets.Image(format="png") for title in (*large, *small)}

        self._on_change(self._crops, self._choose_crop)
        self._on_change(self._presets, self._choose_preset)
        self._reset.on_click(lambda _: self._choose_preset(self._presets.value))
        self._save.on_click(lambda _: self._write())
        self._choose_crop(self._crops.value)

        def labelled(title: str) -> Any:
            return widgets.VBox([widgets.Label(title), self._panels[title]], layout={"margin": "0 6px 0 0"})

        rows = [
            *([labelled(title) for title in titles] for titles in (large, small)),
            [self._crops, self._presets, self._reset],
            *([self._sliders[name] for name in row] for row in _ROWS),
            [self._path, self._save, self._status],
        ]
        super().__init__([*(widgets.HBox(row, layout={"flex_flow": "row wrap"}) for row in rows), self._code])

    @property
    def preset(self) -> Preset:
        return Preset(self._preset.params, self._preset.radii)

    def _slider(self, name: str) -> Any:
        if name in ("top", "left"):
            slider = widgets.IntSlider(max=self._pixels.shape[name == "left"] - self._side)
        elif name.startswith("radius"):  # New radii compile, which takes too long to follow a drag.
            slider = widgets.IntSlider(min=1, max=MAX_RADIUS, continuous_update=False)
        else:
            group, _, suffix = name.partition("_")
            low, high = _LIMITS.get(name) or _LIMITS[group]
            slider = widgets.FloatSlider(min=low, max=high, step=_STEP, readout_format=".3f")
            slider.style.handle_color = _HANDLE_COLORS.get(suffix)
        slider.description, slider.layout.width = name, "380px"
        self._on_change(slider, lambda value: self._move(name, value))
        return slider

    def _on_change(self, control: Any, action: Callable[[Any], None]) -> None:
        control.observe(lambda change: None if self._is_updating else action(change.new), "value")

    def _choose_crop(self, corner: tuple[int, int]) -> None:
        self._corner = {"top": corner[0], "left": corner[1]}
        self._refresh()

    def _choose_preset(self, name: str) -> None:
        self._preset = Preset.load(name)
        self._refresh()

    def _move(self, name: str, value: Any) -> None:
        preset = self._preset
        if name in self._corner:
            self._corner[name] = value
        elif name.startswith("radius"):
            radii = (value, preset.radii[1]) if name == "radius_h" else (preset.radii[0], value)
            self._preset = replace(preset, radii=radii)
        elif abs(value - getattr(preset.params, name)) > 0.6 * _STEP:
            self._preset = replace(preset, params=_with_value(preset.params, name, round(value, 3)))
        else:  # A browser rounds each value to the slider's step, and reports that as a move.
            return
        self._refresh()

    def _refresh(self) -> None:
        params, radii = self._preset.params, self._preset.radii
        values = asdict(params) | self._corner | {"radius_h": radii[0], "radius_v": radii[1]}
        corner = top, left = values["top"], values["left"]
        self._is_updating = True
        try:
            for name, slider in self._sliders.items():
                slider.value = values[name]
            self._crops.value = corner if corner in dict(self._crops.options).values() else None
        finally:
            self._is_updating = False
        numbers = ", ".join(f"{name}={value:.6g}" for name, value in asdict(params).items())
        self._code.value = f"<code>jaxca.Preset(jaxca.Params({numbers}), radii={radii})</code>"
        self._status.value = ""

        box = np.s_[top : top + self._side, left : left + self._side]
        ti, fc, weight, output = crop_stages(self._pixels, box, self._preset)
        pictures = [
            self._marked_overview(top, left),
            *(_enlarged(crop, _LARGE) for crop in (as_float(self._pixels[box]), output)),
            *(_enlarged(crop, _SMALL) for crop in (ti, fc, weight[..., 0], weight[..., 1])),
        ]
        for panel, picture in zip(self._panels.values(), pictures, strict=True):
            picture.save(file := io.BytesIO(), "png", compress_level=1)
            panel.value = file.getvalue()

    def _marked_overview(self, top: int, left: int) -> Image.Image:
        marked = self._overview.copy()
        scales = np.tile(np.divide(marked.size, self._pixels.shape[1::-1]), 2)
        corners = scales * (left, top, left + self._side, top + self._side)
        ImageDraw.Draw(marked).rectangle(
            (corners + np.array([-2, -2, 1, 1])).tolist(), outline="yellow", width=2
        )
        return marked

    def _write(self) -> None:
        """An error in a widget's callback is easily missed, so the outcome is shown beside the button."""
        path = Path(self._path.value)
        try:
            if path.exists() and path not in self._saved:
                raise ValueError(f"{path} exists already; choose another name.")
            self.preset.save(path)
            self._saved.add(path)
            outcome = f"Saved. Use: jaxca correct --method filter --params {path}"
        except (OSError, ValueError) as error:
            outcome = str(error)
        self._status.value = html.escape(outcome)


def _with_value(params: Params, name: str, value: float) -> Params:
    """Valid parameters with this value. Unlike `projected`, it leaves the dragged slider where it is."""
    values = asdict(params) | {name: value}
    if values["gamma_2"] > values["gamma_1"]:
        values["gamma_1"] = values["gamma_2"] = value
    if name == "rho_1":
        values["rho_2"] = min(max(1 - value - values["rho_0"], -_RHO), _RHO)
        values["rho_0"] = 1 - value - values["rho_2"]
    elif name.startswith("rho"):
        values["rho_1"] = 1 - values["rho_0"] - values["rho_2"]
    return Params(**values)


def _picture(pixels: Any) -> Image.Image:
    return Image.fromarray(np.rint(255 * pixels.clip(0, 1)).astype(np.uint8))


def _enlarged(crop: Any, pixels: int) -> Image.Image:
    factor = pixels // len(crop)
    return _picture(crop.repeat(factor, 0).repeat(factor, 1))
