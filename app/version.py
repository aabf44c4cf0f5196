"""The version that sessions, models, exports and reports record."""

VERSION = "0.2.0"
