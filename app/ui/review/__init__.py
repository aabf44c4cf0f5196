"""The Review workspace: look through a recording, and correct it."""
