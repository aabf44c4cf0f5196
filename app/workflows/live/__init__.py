"""Recording: sources, live analysis and the protocol that runs beside them."""
