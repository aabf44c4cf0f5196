"""The validation report: one self-contained HTML page, the same figures as JSON, and the pairs."""
