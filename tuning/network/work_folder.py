"""What drawing the pairs and fitting the network keep on disk, and the commit that made it."""

import pickle
import subprocess
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).parents[2]
DEFAULT_FOLDER = PROJECT / "build" / "network"


def git(*words: str) -> bytes:
    return subprocess.run(["git", "-C", PROJECT, *words], capture_output=True, check=True).stdout


def current_commit() -> str:
    """Marked with a plus if the code has changed since. The weights change with every checkpoint."""
    return git("rev-parse", "--short", "HEAD").decode().strip() + "+" * bool(git("status", "--short", "*.py"))


def save(file: Path, value: Any) -> None:
    """An interruption leaves the old file or the new one."""
    unfinished = file.with_name(f"unfinished-{file.name}")
    unfinished.write_bytes(pickle.dumps(value))
    unfinished.replace(file)


def load(file: Path) -> Any:
    return pickle.loads(file.read_bytes())
