"""The parts of ``measure_auto.py``."""
