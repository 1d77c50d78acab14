"""Cuts an array's first axis into strips, so that copies stay small and threads can share the work."""


def strips(length: int, size: int) -> list[slice]:
    """Slices of `size` that cover `length`. The last may be shorter."""
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
