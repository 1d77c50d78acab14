"""What several formats embed alike: XMP, maker notes, Photoshop resources, trailers and codec headers."""
