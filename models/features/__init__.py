"""What the methods measure on beats and windows."""
