"""The published methods, each as close to its paper as the text allows."""
