"""The one exception of our own. Bad arguments raise plain ValueError or TypeError."""


class FileError(ValueError):
    """A file cannot be used. The message names the file, the cause and the remedy."""
