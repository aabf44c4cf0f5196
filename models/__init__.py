"""Arrays in, numbers out. Imports neither acquisition nor the app."""
