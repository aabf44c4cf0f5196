"""Stand-ins for recorders and cuffs. They are written from the protocols, not from the drivers."""
