"""MATLAB files, among them the exports of LabChart and AcqKnowledge."""
