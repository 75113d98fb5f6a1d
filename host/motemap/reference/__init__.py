"""The algorithms in float64, written from their equations. Nothing here calls the C."""
