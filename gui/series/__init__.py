"""The Series view: one program over a table of specimens."""
