"""Recordings: their containers, their samples and their rates."""
