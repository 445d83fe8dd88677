"""What comes beside a network: lists of targets, candidates and devices, and tables of labels and tags."""
