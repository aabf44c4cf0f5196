"""Fitted models, study protocols, icons and themes."""
