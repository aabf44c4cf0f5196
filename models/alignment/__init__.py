"""Finds how two recordings of one heart lie against each other in time, from their beats alone."""
