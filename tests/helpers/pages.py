"""Reads a review page without a browser."""

import html
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from PIL import Image


@dataclass
class Row:
    status: str
    text: str
    pictures: dict  # By their alt text.
    fringes: list


def rows_of(page="review.html"):
    """By name, in the page's order."""
    rows = {}
    for status, body in re.findall(
        r'<article .*?class="all (\w+)(.*?)</article>', Path(page).read_text(), re.S
    ):
        pictures = {
            alt: np.asarray(Image.open(Path(page).parent / unquote(source)))
            for alt, source in re.findall(r'alt="(.*?)" src="(.*?)"', body)
        }
        name = html.unescape(re.sub("<.*?>", "", re.search("<h2>(.*)</h2>", body)[1]))
        rows[name] = Row(status, body, pictures, [float(one) for one in re.findall("<b>(.*?)</b>", body)])
    return rows


def statuses(page="review.html"):
    return {name: row.status for name, row in rows_of(page).items()}


def shows_inversion(row):
    return np.array_equal(row.pictures["Before"], ~row.pictures["After"])
