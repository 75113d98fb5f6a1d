"""Whole jobs, as the commands and notebooks call them."""
