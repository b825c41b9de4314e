"""``aggcvar serve``: jobs over HTTP, kept in a folder and run by worker processes.

A submission goes through `guard`, `upload`, `request` and `intake` into the `store`. The `runner`
hands it to a `worker`, whose process runs one of the `tasks`. Only those processes read users'
files or load the solver, so no job can slow or crash the server.
"""
