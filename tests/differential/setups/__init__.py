"""Setups that the table does not reach. Each is written for stock httpd; see `Setup`."""

from .chains import ALIASES, CHAINS
from .front_ends import FRONT_ENDS
from .ldap import DIRECTORY
from .names import NAMES
from .scripts import SCRIPTS
from .sections import SECTIONS
from .sql import SQL

SETUPS = ALIASES | CHAINS | SECTIONS | FRONT_ENDS | DIRECTORY | SQL | SCRIPTS | NAMES
