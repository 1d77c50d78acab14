"""Has beartype enforce the shapes and dtypes in jaxtyping annotations. mypy checks the other types."""

import functools
import operator
import types
import typing

from beartype import beartype
from jaxtyping import AbstractArray

import jaxca

# JAX fills a dataclass with batches, gradients and placeholders. The others refuse bad input themselves.
UNCHECKED = {"__init__", "calibrate", *jaxca.__all__}


def checked(function):
    annotations = {} if function.__name__ in UNCHECKED else function.__annotations__
    shapes = {name: _shapes_in(annotation) for name, annotation in annotations.items()}
    function.__annotations__ = {name: shape for name, shape in shapes.items() if shape is not typing.Any}
    return beartype(function)


def _shapes_in(annotation):
    """The same annotation for any kind of array, since JAX takes NumPy's too; or `Any` if it has no shape."""
    if isinstance(annotation, type) and issubclass(annotation, AbstractArray):
        return annotation.dtype[typing.Any, annotation.dim_str]
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    shapes = [part if part in (..., types.NoneType) else _shapes_in(part) for part in parts]
    if origin is tuple and any(shape not in (typing.Any, ...) for shape in shapes):
        return tuple[tuple(shapes)]
    if origin in (typing.Union, types.UnionType) and typing.Any not in shapes:
        return functools.reduce(operator.or_, shapes)
    return typing.Any
