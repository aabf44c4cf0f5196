"""Byte pipes to devices."""
