"""`jitter`: what the wheels' vibration does to the pointing, over their range of speeds."""
