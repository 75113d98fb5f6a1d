"""The colours that the pictures and the page share. They stay apart for colour-blind readers."""

ESTIMATE = "#1f6fd0"
ANCHOR = "#e07b00"
MOVING = "#00917a"
TRUTH = "#5c6773"
ERROR = "#c8324b"
GRID = "#e6e9ee"
INK = "#1d2530"
