"""The floating-point reference that the bit-true model is held against."""
