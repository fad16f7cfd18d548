"""Who tells users to send: a scheduler's controller, or the replay of a schedule."""
