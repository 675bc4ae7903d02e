"""Which policy is better on identical input, and by how much?"""
