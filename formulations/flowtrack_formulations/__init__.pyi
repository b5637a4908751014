from .berclaz import Berclaz as Berclaz
from .grid_affinity import GridAffinity as GridAffinity
from .interacting import Interacting as Interacting
from .lineage import Lineage as Lineage
from .merge_split import MergeSplit as MergeSplit
from .min_cost_flow import MinCostFlow as MinCostFlow
from .multi_view import MultiView as MultiView
from .tracklets import Tracklets as Tracklets
