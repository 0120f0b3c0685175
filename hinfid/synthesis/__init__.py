"""Controller design and robustness analysis."""
