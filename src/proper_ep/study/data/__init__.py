"""Where matrices and signals come from."""
