"""Dataclasses as pytrees that keep their JAX type through a step of an optimizer."""

from dataclasses import fields
from typing import Any, TypeVar

import jax
import numpy as np

Class = TypeVar("Class", bound=type)


def strongly_typed_pytree(cls: Class) -> Class:
    """Like `register_dataclass`, but JAX sees each Python float as a NumPy one.

    A Python float is weakly typed and an updated one is not, so a training loop would be traced twice.
    The fields themselves stay as they were given, and `np.float64` loses no digit. Text fields, which must
    come last, are dropped by a transformation: as static data, each new label would compile it again.
    """
    names = [field.name for field in fields(cls) if field.type is not str]

    def flatten(instance: Any) -> tuple[list[tuple[Any, Any]], None]:
        return [(jax.tree_util.GetAttrKey(name), _strong(getattr(instance, name))) for name in names], None

    jax.tree_util.register_pytree_with_keys(cls, flatten, lambda _, children: cls(*children))
    return cls


def have_equal_fields(first: Any, second: Any) -> Any:
    """`==` for dataclasses of arrays. It compares in single precision, as they are used and stored."""
    if type(first) is not type(second):
        return NotImplemented
    if first is second:
        return True
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((first, second))):
        return False
    return all(map(np.array_equal, _comparable(first), _comparable(second)))


def hash_of_fields(instance: Any) -> int:
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(instance)):
        return id(instance)
    return hash(tuple(array.tobytes() for array in _comparable(instance)))


def _comparable(instance: Any) -> list[np.ndarray]:
    # Adding zero gives -0.0 the bytes of 0.0.
    values = (getattr(instance, field.name) for field in fields(instance) if field.compare)
    return [
        np.asarray(one) if isinstance(one, str) else np.asarray(np.asarray(one, "f4") + 0) for one in values
    ]


def _strong(value: Any) -> Any:
    if type(value) in (tuple, list):
        # The 0 in [0.004, 0, 0] must have a gradient too.
        return type(value)(_strong(float(item) if type(item) is int else item) for item in value)
    return np.float64(value) if type(value) is float else value
