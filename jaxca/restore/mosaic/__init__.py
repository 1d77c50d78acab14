"""Joint demosaicking and aberration correction of one tile (Singh and Singh)."""
