"""Bringing recordings and cuff readings in, and sending sessions out."""
