"""The dialog that finds, sets up and tests the rig."""
