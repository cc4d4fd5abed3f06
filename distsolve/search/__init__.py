"""The search. It knows nothing of Ray or of processes, so all of it runs on scripted workers too."""
