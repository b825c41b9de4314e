"""Steps by sequential quadratic programming, which the methods with gradients share."""
