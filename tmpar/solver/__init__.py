"""The right-hand side across ranks."""
