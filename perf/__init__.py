"""Benchmarks. Each prints Markdown tables of ratios taken within one run."""
