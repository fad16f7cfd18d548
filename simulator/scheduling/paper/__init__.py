"""The four schedulers of Iqbal, Sadi and Coleri: CRSA, PSA, MPA and MCNS."""
