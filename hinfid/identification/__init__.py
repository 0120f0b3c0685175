"""Frequency data become an uncertain model."""
