from .animation import animate_tracks
from .comparison import plot_comparison
from .lineage import plot_lineage
from .occupancy import plot_occupancy
from .profile import plot_profile
from .rig import plot_rig, plot_views
from .tracks import plot_tracks
from .video import draw_tracks

__all__ = [
    "animate_tracks",
    "draw_tracks",
    "plot_comparison",
    "plot_lineage",
    "plot_occupancy",
    "plot_profile",
    "plot_rig",
    "plot_tracks",
    "plot_views",
]
