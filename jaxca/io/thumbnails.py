"""Small versions of pictures, for the review page and the notebook's widget."""

from PIL import Image


def shrunk_to_fit(image: Image.Image, width: int, height: int, resampling: Image.Resampling) -> Image.Image:
    """Like Pillow's `thumbnail`, which can round the side of a thin picture to nothing."""
    scale = min(width / image.width, height / image.height, 1)
    width, height = (max(round(scale * side), 1) for side in image.size)
    return image.resize((width, height), resampling)
