"""The receivers that are linked to this node: who they are, their commands and their rollouts."""
