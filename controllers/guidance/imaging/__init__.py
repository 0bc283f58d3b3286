"""Images of spots and strips on the ground: when each can be taken, and how it is flown."""
