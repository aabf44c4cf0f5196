"""Corrections to a recording, and its analysis with them applied."""
