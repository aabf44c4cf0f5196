"""Scores, baselines and the limits of the standards."""
