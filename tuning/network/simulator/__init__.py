"""A physical simulator of photographs with color fringes, and of the same photographs without them.

Light passes from `subjects` through a `lens` into a `camera`; `shots` joins the three. Every picture is
periodic, so a Fourier transform blurs it exactly and none of it is lost to a margin.
"""
