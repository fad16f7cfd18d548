"""The things that live in a run: users with their batteries and queues, HAPs, and the ambient source."""
