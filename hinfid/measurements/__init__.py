"""Files and time records become frequency data."""
