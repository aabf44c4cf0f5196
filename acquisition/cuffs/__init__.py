"""Reference cuffs."""
