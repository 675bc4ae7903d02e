"""What a fit takes from a trace: its sample, and the distributions of what its jobs bring."""
