"""Blood-pressure estimators and their calibration."""
