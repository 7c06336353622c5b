"""Started by MicroPython at power-up. Every way out but Ctrl-C ends in a reset."""

import gc
import sys
import time

import machine

# Left until it is full, the heap ends up strewn with live objects and has no room for a buffer.
gc.threshold(8 * 1024)

node = None
try:
    import asyncio
    import json

    from piperig_node import boots
    from piperig_node.boards.board import reset_by_watchdog
    from piperig_node.recovery import Restart

    if reset_by_watchdog():
        time.sleep(2)  # if the node hangs at every start, this is the moment for Ctrl-C
    with open("settings.json") as file:
        settings = json.load(file)
    if settings["board"] == "esp32":
        from piperig_node.boards.esp32_memory import start_radio_early

        start_radio_early(settings.get("wifi"))
    from piperig_node.node import Node

    node = Node(settings)
    del settings
    asyncio.run(node.run())
except KeyboardInterrupt:
    if node:
        node.stop(boots.INTERRUPTED)
    print("Stopped. If the watchdog restarts the board, stop it again: it will then stay stopped.")
except Exception as error:
    planned = False
    try:  # with the memory full, any of this can fail in turn
        planned = node is not None and isinstance(error, Restart)
        reason = str(error) if planned else "error " + repr(error)
        if node:
            node.stop(reason)
        print("Restarting:", reason)
        if not planned:
            sys.print_exception(error)
    except Exception:
        pass
    if not planned:
        time.sleep(5)
    machine.reset()
