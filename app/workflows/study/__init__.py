"""Training and validation on a study: a folder of sessions, or a manifest of recordings."""
