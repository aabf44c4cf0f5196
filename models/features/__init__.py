"""The filters, detectors and averages from which the published methods build their features."""
