"""The host's side of each localization schedule."""
