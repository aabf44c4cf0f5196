"""The kit that every plot in the window is built from, on pyqtgraph. See docs/plots.md."""
