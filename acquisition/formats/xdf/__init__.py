"""XDF, in which Lab Streaming Layer is recorded."""
