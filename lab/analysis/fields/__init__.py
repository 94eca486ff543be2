"""Analyses of maps and captures: one file an analysis, and helpers under `_` names."""
