"""Models fitted to synthetic measurements, by least squares or by another likelihood."""
