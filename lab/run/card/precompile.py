"""`python -m lab.run.card.precompile` fills the cache of compiled loops, as a first test would."""

import gc

from lab.run.card import peaks, servo

if __name__ == "__main__":
    gc.disable()  # the compiler makes many objects, and a third of its time goes on collecting
    peaks.warm_up()
    servo.warm_up()
