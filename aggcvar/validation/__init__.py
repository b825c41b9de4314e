"""How a decision does off its sample: built on `Solver`, and called by `solve` when asked."""
