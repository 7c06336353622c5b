"""Why this user may not open a serial port, and what to do about it."""

import os
import stat
import sys


def why_denied(port: str) -> str:
    """Without a full stop. A device's group differs from one system to the next, so it is looked up."""
    if sys.platform == "win32":
        return "another program is using it; stop that program"
    import grp

    try:
        device = os.stat(port)
    except OSError:
        return "permission is denied"
    if device.st_gid == 0 or ~device.st_mode & (stat.S_IRGRP | stat.S_IWGRP):
        return (
            "permission is denied, and no group may use it; if it is the Pi's own port, turn off the serial "
            "console in raspi-config"
        )
    if device.st_gid in (os.getegid(), *os.getgroups()):
        return "permission is denied, though the user is in its group; in a container, allow the device"
    in_compose = f"under Docker Compose, set PIPERIG_SERIAL_GROUP={device.st_gid}"
    try:
        group = grp.getgrgid(device.st_gid).gr_name
    except KeyError:
        return f"permission is denied, as it belongs to group {device.st_gid}; {in_compose}"
    return (
        f"permission is denied; add the user to the {group} group (sudo usermod -aG {group} USER), and log "
        f"in again or restart the service; {in_compose}"
    )
