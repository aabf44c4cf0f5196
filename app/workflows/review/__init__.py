"""What Review shows of a session: its traces, landmarks and single beats."""
