"""Lists of targets, candidates and devices, which come beside a network."""
