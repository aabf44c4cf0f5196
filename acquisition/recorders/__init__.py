"""Sources of ECG and PPG samples."""
