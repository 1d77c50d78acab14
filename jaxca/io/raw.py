"""Camera raw files, opened through LibRaw."""

from pathlib import Path

RAW_SUFFIXES = frozenset({
    ".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".fff", ".iiq", ".k25", ".kdc", ".mef",
    ".mos", ".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".raw", ".rw2", ".rwl", ".sr2", ".srf", ".srw",
    ".x3f",
})  # fmt: skip


def is_raw(path: str | Path) -> bool:
    """Tell by the suffix, because most raw formats begin like a TIFF."""
    return Path(path).suffix.lower() in RAW_SUFFIXES
