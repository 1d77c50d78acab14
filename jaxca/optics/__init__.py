"""The lens as data and as physics: its profile, its shift and blur, and the simulated camera."""
