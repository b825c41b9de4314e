"""Where scenarios come from, and the kernels that scan them."""
