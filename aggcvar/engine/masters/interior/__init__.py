"""The master for wide problems: an interior-point method with one dense system."""
