"""A user's formula in our own operations, so that it keeps both tails and compiles like a built-in."""
