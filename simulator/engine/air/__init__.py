"""What is on the air, and who receives what."""
