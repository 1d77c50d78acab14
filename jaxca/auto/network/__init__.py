"""A small U-Net that tells fringes from real color. `tuning/network/fit_network.py` fits its weights.

Each level is a stage of its own, so no tile computes a wide margin, and the result does not depend on where
tiles are cut. The `encoder` looks at each place, `context` pools what it saw, and the `decoder` acts on both.
"""
