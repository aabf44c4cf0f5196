"""The default estimator of the first release. Its model files must keep giving their estimates."""
