from netsim.storage.layout import PLOTS as PLOTS  # FORWARD
from netsim.storage.layout import REPORT as REPORT  # FORWARD
from netsim.storage.layout import ROUTES as ROUTES  # FORWARD
from netsim.storage.layout import RUN_PLOTS as RUN_PLOTS  # FORWARD
from netsim.storage.layout import UTILITY_BACKLOG as UTILITY_BACKLOG  # FORWARD
from netsim.storage.layout import PlotFormat as PlotFormat  # FORWARD
from netsim.storage.layout import plot_names as plot_names  # FORWARD
from netsim.storage.ownership import OwnFiles as Outputs  # noqa: F401  # FORWARD
