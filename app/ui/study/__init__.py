"""The Study workspace: sessions, training and validation."""
