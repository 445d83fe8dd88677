"""Kernels, analyses, generators and the job runner."""
