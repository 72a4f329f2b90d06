from . import plot as plot
from ._export import export as export
from ._page import write_report as write_report
