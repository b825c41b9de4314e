"""From what users pass to the engine's problem, and from the engine's outcome to a result.

An `Instance` is what is to be solved, and never changes. A `Session` solves one after another.
"""
