"""Moved."""

from netsim.plug_ins.users_code import PLUG_IN_MODULE as PLUG_IN_MODULE  # FORWARD
from netsim.plug_ins.users_code import FileSpec as FileSpec  # FORWARD
from netsim.plug_ins.users_code import Modules as Modules  # FORWARD
