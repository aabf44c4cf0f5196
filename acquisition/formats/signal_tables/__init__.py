"""Tables of signals: CSV, TSV, OpenSignals text, BIDS physio and workbooks."""
