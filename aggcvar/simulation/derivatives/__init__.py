"""The derivatives of each draw of a loss: from the user, from JAX, or by differences."""
