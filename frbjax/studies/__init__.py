"""Studies that use the whole library: host galaxies, calibration, and the 2018 paper."""
