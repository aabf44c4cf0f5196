"""Dialogs that bring files in and send sessions out, and the printable summary."""
