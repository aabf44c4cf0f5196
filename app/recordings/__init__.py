"""Finds and opens recordings, whether sessions or other files, with their cuff readings."""
