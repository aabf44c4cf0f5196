"""Filters, beat marks and signal quality."""
