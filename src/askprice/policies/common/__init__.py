"""What policies share: the protocol, constraints, links, noise, demand curves and the optimiser."""
