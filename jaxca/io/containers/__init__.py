"""One module per file format. Libraries code the pixels; these modules carry everything else over.

Each provides what `jaxca.io.images` calls:

- `declared_size(buffer) -> (width, height)`, from the header alone;
- `parse(data) -> Origin`, the metadata and the layout, without decoding;
- `decode(data, origin) -> (pixels, origin)`;
- `encode(photo, quality) -> Encoded`;
- `MAX_SIDE`, `DTYPES`, `HOLDS_ALPHA` and `METADATA`, which say what `encode` may be given.

A `FileError` raised here names cause and remedy, and the caller adds the file. Any other error means damage.
"""
