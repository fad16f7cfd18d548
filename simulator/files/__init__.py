"""Reading what users wrote, and writing what they keep. Loading data never runs code."""
