"""The three ways to refine the master's blocks until its bound meets a decision's objective."""
