"""pyGIMLi's way from the Koenigsee picks to a saved model: DATA OUTPUT.

The settings are those of its own example for this line (Rücker, Günther & Wagner 2017).
"""

import sys

import numpy as np
from pygimli.physics import traveltime

data, output = sys.argv[1:]
picks = traveltime.load(data)
peer = traveltime.TravelTimeManager(picks)
velocity = peer.invert(secNodes=3, paraMaxCellSize=5.0, zWeight=0.2, vTop=500, vBottom=5000)
np.savez(output, velocity=velocity, residual=np.asarray(picks["t"]) - peer.inv.response)
