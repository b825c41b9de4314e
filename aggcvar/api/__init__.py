"""The public verbs: from what users pass, through the engine, to a result."""
