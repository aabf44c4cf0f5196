"""Corrections to a session: how they are made, stored in its journal, applied and worded."""
