"""The master LP, the partition, and the methods that refine it."""
