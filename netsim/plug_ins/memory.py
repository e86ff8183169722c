"""Moved."""

from netsim.plug_ins.users_code import is_maker as is_maker  # FORWARD
from netsim.plug_ins.users_code import made as made  # FORWARD
from netsim.plug_ins.users_code import restart as restart  # FORWARD
from netsim.plug_ins.users_code import twin as twin  # FORWARD
