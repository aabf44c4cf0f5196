"""Gets samples and keeps them. Imports neither the models nor the app."""
