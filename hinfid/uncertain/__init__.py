"""Uncertain systems, their algebra, the fitted model and its storage."""
