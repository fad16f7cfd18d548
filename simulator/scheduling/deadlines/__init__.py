"""The most users by a deadline: `ontime`, and how it chooses users and spends spare time."""
