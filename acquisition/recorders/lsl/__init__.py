"""Lab Streaming Layer. Its library uses the network, so it is loaded only when asked for."""
