"""How a place counts for less with its cost. The command line imports this, so it stays light."""

STEP, LINEAR, EXPONENTIAL, GAUSSIAN = range(4)
DECAYS = {"step": STEP, "linear": LINEAR, "exponential": EXPONENTIAL, "gaussian": GAUSSIAN}
