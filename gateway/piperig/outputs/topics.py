"""The MQTT topic on which the gateway publishes its results."""


def results_topic(rig: str) -> str:
    return f"piperig/{rig}/results"
