"""Parameter and profile files as plain numbers. The types that they store call these, not the reverse."""
