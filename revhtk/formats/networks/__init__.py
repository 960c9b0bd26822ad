"""Grammars, word networks and lattices."""
