"""Vital Recorder files."""
