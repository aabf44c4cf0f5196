"""The layouts of the text files that particular programs write, a module for each."""
