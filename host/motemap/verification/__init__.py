"""Checks a log against the C core and the float reference."""
