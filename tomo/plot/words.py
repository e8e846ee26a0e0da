"""Labels that the terminal shares with the figures, and that need no matplotlib."""


def depth_label(km: float) -> str:
    return f"{km:.0f} km" if km >= 100 else f"{km:.3g} km"
