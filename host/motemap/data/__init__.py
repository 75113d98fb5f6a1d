"""Data sets, scenes, importers and run folders."""
