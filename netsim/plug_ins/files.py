"""Moved."""

from netsim.plug_ins.users_code import FileSpec as FileSpec  # FORWARD
from netsim.plug_ins.users_code import Modules as Modules  # FORWARD
