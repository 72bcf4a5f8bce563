"""The tests of measured values, such as intensities. Some may be missing; none is filled in."""
