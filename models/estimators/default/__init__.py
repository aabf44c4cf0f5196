"""The estimator that PulseBench uses unless told otherwise."""
