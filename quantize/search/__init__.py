"""Private: tries settings until a result meets a target."""
