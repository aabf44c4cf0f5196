"""Bringing recordings and cuff readings in, and sending sessions and their analyses out."""
