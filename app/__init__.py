"""Joins acquisition and models: workflows, command line and window."""
