"""The Netlib LP collection: which models it holds, and how to get one."""
