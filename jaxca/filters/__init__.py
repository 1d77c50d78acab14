"""Local fringe filters, as pure functions of one float image."""
