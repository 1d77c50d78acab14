"""Where a page's files lie. Paths are stored relative to the page, so that a project can move as a whole."""

import os
from pathlib import Path


def folder_of(page: Path) -> Path:
    return page.with_name(f"{page.stem}_files")


def picture_name(key: str, picture: str) -> str:
    # Browsers go by content. Under a camera's suffix for thumbnails, no batch takes these for photographs.
    return f"{key}-{picture}.thm"


def identity(path: Path) -> str:
    """Equal for two paths to one name in one folder. A link and its target are two names."""
    return os.path.join(os.path.realpath(path.parent), path.name)


def relative(page: Path, path: Path) -> str:
    """Of the way as it is spelled and the way without links, the one that leaves the page's folder least."""
    home = os.path.realpath(page.parent)
    try:
        ways = [Path(os.path.relpath(one, home)) for one in (identity(path), path)]
    except ValueError:  # On another drive.
        return path.absolute().as_posix()
    sound = [way for way in ways if identity(resolved(page, str(way))) == identity(path)]
    return min(sound or ways, key=lambda way: way.parts.count("..")).as_posix()


def resolved(page: Path, stored: str) -> Path:
    return Path(os.path.normpath(os.path.join(os.path.realpath(page.parent), stored)))
