"""The two published filters, with their operators, windows and parameters."""
