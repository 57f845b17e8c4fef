import numpy as np


def blank(layout):
    """One zeroed record, to hand to a kernel."""
    return np.zeros(1, layout)[0]
