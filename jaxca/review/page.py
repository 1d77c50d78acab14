"""The page itself. All its text is escaped, and its policy lets only its own script run."""

import base64
import hashlib
import os
import re
from collections import Counter
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from urllib.parse import quote

from jaxca.atomic import write_atomically
from jaxca.batch.one_file import plain_status
from jaxca.batch.plan import Job
from jaxca.review.entry import Entry
from jaxca.review.redo import SHELL
from jaxca.review.row import Row
from jaxca.review.store import Store, folder_of

_TEMPLATE = Path(__file__).with_name("template")
_SCRIPTS = ("rows.js", "marks.js", "viewer.js", "keys.js")  # Each uses those before it.
_SIGNATURE = b'<meta name="generator" content="jaxca">'


def check_page(page: Path, overwrite: bool) -> None:
    """Refuse before any work. A page of our own is replaced, or no batch could be resumed."""
    if page.is_dir() or page.suffix.lower() != ".html":
        raise ValueError(f"{page}: the review page needs the name of a file that ends in .html.")
    nearest = next((path for path in (folder_of(page), *page.parents) if os.path.lexists(path)), page.parent)
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise ValueError(f"{page}: {nearest} is not a folder that can be written. Choose another place.")
    if page.exists() and not overwrite and not (page.is_file() and _SIGNATURE in page.read_bytes()[:200]):
        raise ValueError(f"{page} exists, and is not a review page. Choose another name, or add --overwrite.")


def write_page(page: Path, entries: Mapping[Job, Entry], waiting: int = 0) -> None:
    """`entries` have been through the page's `Store`. `waiting` counts the files not yet done."""
    import jinja2

    def link(path: Path) -> str:
        try:
            return quote(os.fsencode(os.path.relpath(path, page.parent).replace(os.sep, "/")))
        except ValueError:  # On another drive.
            return path.absolute().as_uri()

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"visible": _visible, "words": partial(re.split, r"(?<= )(--[a-z]+)")}
    script = '"use strict";\n' + "\n".join((_TEMPLATE / name).read_text("utf-8") for name in _SCRIPTS)
    by_name = sorted(entries.items(), key=lambda item: item[1].name)
    ranked = sorted(by_name, key=lambda item: item[1].urgency(), reverse=True)
    folder, commands = link(folder_of(page)), dict[str, int]()
    rows = [Row(job, entry, folder, link, commands) for job, entry in ranked]
    text = environment.get_template("page.html").render(
        rows=rows,
        statuses=Counter((entry.status, plain_status(entry.status)) for _, entry in ranked),
        doubtful=sum(bool(entry.doubts()) for entry in entries.values()),
        waiting=waiting,
        commands=list(commands),
        shell=SHELL,
        is_in_place=any(entry.options and entry.options.get("in_place") for entry in entries.values()),
        folder_name=folder_of(page).name,
        link=link,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    write_atomically(page, text.encode())
    Store(page).keep_only(entries)


def _visible(text: str) -> str:
    """Spell out control characters, those that reverse text, and a name's bytes that are not UTF-8."""
    unprintable = r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
    return re.sub(unprintable, lambda match: ascii(match[0])[1:-1], text)
