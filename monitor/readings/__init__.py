"""One reading: its checks, calibration, identity and surprise."""
