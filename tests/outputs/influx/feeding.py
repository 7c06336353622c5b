import contextlib

from piperig.outputs.influx import InfluxFeed
from piperig.rig.servers import Influxdb

FAR_MS = 1 << 50


@contextlib.contextmanager
def feeding(gateway, url, **settings):
    """Gives a function that writes all that is pending."""
    with contextlib.closing(InfluxFeed(gateway.folder, Influxdb(url=url, **settings))) as feed:

        def flush(settled_ms=FAR_MS):
            while feed.step(settled_ms):
                pass
            return feed.problem

        yield flush
