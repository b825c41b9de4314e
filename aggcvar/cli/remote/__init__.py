"""``--server``: a solve that runs on ``aggcvar serve``, and comes back as if it had run here."""
