"""A study by subject and by step: the figures, the time courses, their words and their page."""
