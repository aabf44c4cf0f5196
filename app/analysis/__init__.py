"""The analysis of a stored recording, which every workflow shares: beats, estimates, scores."""
