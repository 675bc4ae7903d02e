"""The parts of a model. Each has a folder with its public `settings`, its `node` and its compiled handlers.

Settings import nothing heavy, since the command line makes its help from them.
"""

# By their `type` in a scenario, which is also their folder: the class of their settings.
COMPONENTS = {
    "station": "Station",
    "delay": "Delay",
    "router": "Router",
    "fan_out": "FanOut",
    "retry": "Retry",
    "limiter": "Limiter",
    "tcp": "Tcp",
    "link": "Link",
    "cache": "Cache",
    "cluster": "Cluster",
    "llm": "LLM",
    "part": "Part",
}
