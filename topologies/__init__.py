"""What a network is: the model, file readers and built-in networks."""
