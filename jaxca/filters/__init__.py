"""The two published filters, with their operators, windows and parameters; and the protection of hues."""
