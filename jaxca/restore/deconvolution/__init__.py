"""Undoing a known blur that differs between channels and across the frame."""
