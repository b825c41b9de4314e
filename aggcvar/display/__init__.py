"""Figures as people read them, in a notebook, a report or a terminal. All start from `to_dict`."""
