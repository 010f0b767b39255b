"""The work in each frame that several measures can share, and the inputs that decide it."""
