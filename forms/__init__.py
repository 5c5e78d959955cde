"""The weak forms, in UFL alone: the specification that both operators follow."""
