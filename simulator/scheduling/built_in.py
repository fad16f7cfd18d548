"""The one list of the built-in schedulers. It imports nothing, so that keys and `--help` can use it for free."""

# Each name, and its module in this package. The class there has the name with a capital.
BUILT_IN = {
    "crsa": "paper.crsa",
    "psa": "paper.psa",
    "mpa": "paper.psa",
    "mcns": "paper.mcns",
    "search": "search.search",
    "exact": "search.exact",
    "cycle": "cycle.scheduler",
    "ontime": "deadlines.ontime",
}
# The rate model of each one that serves only one.
RATE_OF = {"crsa": "constant", "psa": "continuous", "mpa": "continuous", "mcns": "continuous"}
