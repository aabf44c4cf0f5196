"""BIOPAC AcqKnowledge files."""
