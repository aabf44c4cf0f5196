"""Sends sessions out, labelled, in the formats of other programs."""
