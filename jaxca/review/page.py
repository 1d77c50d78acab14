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
from jaxca.batch.plan import Job
from jaxca.review.entry import ADVICE, Entry
from jaxca.review.store import Store, folder_of, key_of, picture_name

_TEMPLATE = Path(__file__).with_name("template")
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
    script, folder = (_TEMPLATE / "page.js").read_text("utf-8"), link(folder_of(page))
    by_name = sorted(entries.items(), key=lambda item: item[1].name)
    ranked = sorted(by_name, key=lambda item: item[1].urgency(), reverse=True)
    text = environment.get_template("page.html").render(
        rows=[(job, entry, key_of(job)) for job, entry in ranked],
        statuses=Counter(entry.status for _, entry in ranked),
        doubtful=sum(bool(entry.doubts()) for entry in entries.values()),
        waiting=waiting,
        advice=ADVICE,
        link=link,
        picture=lambda key, name: f"{folder}/{picture_name(key, name)}",
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    write_atomically(page, text.encode())
    Store(page).keep_only(entries)


def _visible(text: str) -> str:
    """Spell out control characters, those that reverse text, and a name's bytes that are not UTF-8."""
    unprintable = r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
    return re.sub(unprintable, lambda match: ascii(match[0])[1:-1], text)
