"""One module per file format. Libraries code the pixels; these modules carry everything else over.

Each provides what `jaxca.io.images` calls:

- `declared_size(buffer) -> (width, height)`, from the header alone;
- `parse(data) -> Origin`, the metadata and the layout, without decoding;
- `decode(data, origin) -> (pixels, origin)`;
- `encode(photo, quality) -> Encoded`;
- `inventory(data, origin) -> dict`, for `jaxca.io.verification`: size, depth, alpha and each carried part,
  under its name for the user, and equal for two files if no offset went stale between them;
- `MAX_SIDE`, `DTYPES`, `HOLDS_ALPHA` and `METADATA`, which say what `encode` may be given.

A `FileError` raised here names cause and remedy, and the caller adds the file. Any other error means damage.
Loops and allocations that the file controls draw on `jaxca.io.budget` first.
"""
