"""Many quotes or answers at once, from a list, a frame or a table. `Pricer` and `Market` share them."""
