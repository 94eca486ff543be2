"""Analyses of loads, strains and lives: one file an analysis, and helpers under `_` names."""
