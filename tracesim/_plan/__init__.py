"""What is to be run: the model, the workload and the options, checked together before anything is simulated."""
