"""Searches for good routes where the exact solver does not fit."""
