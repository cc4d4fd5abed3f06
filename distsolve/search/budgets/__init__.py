"""The three budgets: the wall clock, counted work and a journal. They alone turn a limit into progress."""
