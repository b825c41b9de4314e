"""Ctrl-C, outside any solve."""

raise KeyboardInterrupt
