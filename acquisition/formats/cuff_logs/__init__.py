"""Files of a cuff monitor's readings."""
