"""Transcriptions, in label files and in master label files."""
