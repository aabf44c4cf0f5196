"""The report of one session: its results by step, and its day if it is a long one."""
