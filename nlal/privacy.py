"""Testing whether other users can write to a cache.

Anyone who can write a pickle or compiled code can run code as the user who loads it.
"""

import os
import stat
import sys


def others_can_write(facts: os.stat_result) -> bool:
    return sys.platform != "win32" and (
        facts.st_uid not in (os.geteuid(), 0) or bool(facts.st_mode & (stat.S_IWGRP | stat.S_IWOTH))
    )
