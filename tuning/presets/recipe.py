"""What the recipes share. `python tuning/presets/NAME.py [OUTPUT]` rewrites the shipped preset."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax

import jaxca
from jaxca.fitting.fit import Options, fit

SHIPPED = Path(__file__).parents[2] / "jaxca" / "presets"


def tune_and_save(name: str, description: str, pairs: tuple[list, list], **keywords: Any) -> None:
    options = Options(presets=(), **keywords)  # A preset must not be fitted from itself.
    # The radii are searched before the descent, so the second round finds those that suit the new values.
    result = fit(*pairs, replace(options, start=fit(*pairs, options).preset))
    # More digits would only record this machine's rounding.
    params = jax.tree.map(lambda value: float(f"{value:.3g}"), result.params)
    params = replace(params, rho_1=round(1 - params.rho_0 - params.rho_2, 6))
    output = sys.argv[1] if len(sys.argv) > 1 else SHIPPED / f"{name}.json"
    jaxca.Preset(params, result.radii, description).save(output)
    print(f"{result}\nWrote {output}")
