"""The commands that redo a photograph with more, less or no correction, built from its batch's own."""

import functools
import os
import re
import shlex
import shutil
import sys
from collections.abc import Mapping
from typing import Any

from jaxca.auto.sensitivity import SENSITIVITIES, check_sensitivity

Options = Mapping[str, Any]  # The command's arguments by name, where they are not the defaults.

SHELL = "PowerShell" if sys.platform == "win32" else "a terminal"
_NOT_REPEATED = ("inputs", "only", "overwrite", "quiet", "json", "cluster")
# A page cannot hold these: control characters but the line feed, marks that reverse text, and stray bytes.
_UNPRINTABLE = r"([\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]+)"


def changes_for(options: Options) -> dict[str, Options]:
    """For each mark that would make a difference, the options to change."""
    strength, is_auto = options.get("strength", 1.0), options.get("method", "auto") == "auto"
    own = check_sensitivity(options.get("sensitivity", "normal"))
    higher = [name for name, value in SENSITIVITIES.items() if is_auto and value > own]
    lower = [name for name, value in SENSITIVITIES.items() if is_auto and value < own]
    changes: dict[str, Options] = {}
    if strength < 1:
        changes["more"] = {"strength": min(2 * strength, 1.0) or 1.0}
    elif higher:
        changes["more"] = {"sensitivity": higher[0]}
    elif options.get("method") != "chung" and "params" not in options:
        changes["more"] = {"params": "tuned"}
    if strength:
        changes["less"] = {"sensitivity": lower[-1]} if lower else {"strength": strength / 2}
        changes["none"] = {"strength": 0}
    return changes


def command_for(options: Options) -> str:
    """It lacks only `only_option` for each photograph."""
    words = [*_program(), "correct", *options["inputs"]]
    for name, value in options.items():
        if name not in _NOT_REPEATED:
            words += words_for(name, value)
    call = "& " if sys.platform == "win32" else ""
    return call + " ".join(map(quoted, [*words, "--overwrite"]))


@functools.cache
def _program() -> list[str]:
    return ["jaxca"] if shutil.which("jaxca") else [sys.executable, "-m", "jaxca"]


def words_for(name: str, value: Any) -> list[str]:
    flag = "--" + name.replace("_", "-")
    if value is True:
        return [flag]
    if name in ("protect", "remove"):
        return [word for color in value for word in (flag, color)]
    return [flag, *map(str, value if isinstance(value, list | tuple) else [value])]


def only_option(name: str) -> str:
    return f"--only {quoted(name)}"


def quoted(word: str) -> str:
    """As one argument for this system's shell, whatever characters it holds."""
    if sys.platform == "win32":
        # PowerShell takes curly quotes for straight ones.
        return word if re.fullmatch(r"[-a-z]+", word) else "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    parts = re.split(_UNPRINTABLE, word)
    escapes = ("".join(f"\\{byte:03o}" for byte in os.fsencode(part)) for part in parts[1::2])
    parts[::2] = [shlex.quote(part) if part or not word else "" for part in parts[::2]]
    parts[1::2] = [f"\"$(printf '{escape}')\"" for escape in escapes]
    return "".join(parts)
