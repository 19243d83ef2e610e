"""A test of askprice against the list prices: who sees which, what each arm earned, and the verdict."""
